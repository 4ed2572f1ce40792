/* A prebuilt C library that uses liburcu. */
#include <urcu/urcu-memb.h>

/* Calls back from inside a read section. */
void plugin_read(void (*callback)(void))
{
	urcu_memb_register_thread();
	urcu_memb_read_lock();
	callback();
	urcu_memb_read_unlock();
	urcu_memb_unregister_thread();
}

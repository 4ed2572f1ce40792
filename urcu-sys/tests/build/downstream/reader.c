#include <urcu/urcu-memb.h>

void LOCK(void)
{
	urcu_memb_read_lock();
}

/* For LD_PRELOAD: reports calls of the read side, and counts CPUs as musl does on a pinned thread. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <unistd.h>

#define REPORT(name)						\
	void name(void)						\
	{							\
		fputs("[" #name "]\n", stderr);			\
		((void (*)(void))dlsym(RTLD_NEXT, #name))();	\
	}

REPORT(urcu_memb_read_lock)
REPORT(urcu_bp_read_lock)
REPORT(urcu_qsbr_quiescent_state)

long sysconf(int name)
{
	if (name == _SC_NPROCESSORS_CONF)
		return 1;
	return ((long (*)(int))dlsym(RTLD_NEXT, "sysconf"))(name);
}

/* The part of liburcu that belongs to no flavor. */

/* Otherwise the lists would call pointer helpers that only the flavor libraries export. */
#define URCU_INLINE_SMALL_FUNCTIONS

#include <urcu/call-rcu.h>
#include <urcu/flavor.h>
#include <urcu/lfstack.h>
#include <urcu/rcuhlist.h>
#include <urcu/rculfhash.h>
#include <urcu/rculfqueue.h>
#include <urcu/rculist.h>
#include <urcu/wfcqueue.h>
#include <urcu/wfstack.h>

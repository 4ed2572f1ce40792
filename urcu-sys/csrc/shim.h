/*
 * Reaches what Rust cannot name: a C thread-local, a bit-field and a flag that may be a macro.
 *
 * Compiled once for each flavor F, with FLAVOR defined as F, FLAVOR_F defined, and FLAVOR_HEADER
 * naming its header.
 */

/* Declares the records. None of the inline functions that come with them is used. */
#define _LGPL_SOURCE
#include FLAVOR_HEADER
#include <stdbool.h>

#define PASTE(prefix, flavor, suffix) prefix##flavor##suffix
#define NAME(prefix, flavor, suffix) PASTE(prefix, flavor, suffix)
#define URCU(suffix) NAME(urcu_, FLAVOR, suffix)
#define SHIM(suffix) NAME(urcu_sys_, FLAVOR, suffix)

void *SHIM(_reader)(void)
{
#ifdef FLAVOR_bp
	return URCU_TLS(URCU(_reader));
#else
	return &URCU_TLS(URCU(_reader));
#endif
}

bool SHIM(_is_registered)(void)
{
#ifdef FLAVOR_bp
	return URCU_TLS(URCU(_reader)) != NULL;
#else
	return URCU_TLS(URCU(_reader)).registered;
#endif
}

bool SHIM(_has_membarrier)(void)
{
#if defined(FLAVOR_memb) || defined(FLAVOR_bp)
	return URCU(_has_sys_membarrier);
#else
	return false;
#endif
}

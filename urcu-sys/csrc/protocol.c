/*
 * Compiles only if the headers describe the reader protocol that saferecl performs inline.
 * The build script defines POINTER_BITS and QSBR_WAITING_OFFSET. Nothing here is linked.
 */

#include <stddef.h>
#include <urcu/static/urcu-common.h>
#include <urcu/static/urcu-bp.h>
#include <urcu/static/urcu-mb.h>
#include <urcu/static/urcu-memb.h>
#include <urcu/static/urcu-qsbr.h>

#define CHECK(condition) _Static_assert(condition, #condition)
#define CHECK_TYPE(value, type) CHECK(__builtin_types_compatible_p(__typeof__(value), type))
#define CHECK_FIELD(record, field, type, offset)        \
	CHECK_TYPE(((struct record *) 0)->field, type); \
	CHECK(offsetof(struct record, field) == (offset))

CHECK(sizeof(unsigned long) * 8 == POINTER_BITS);

CHECK_TYPE(urcu_memb_gp, struct urcu_gp);
CHECK_TYPE(urcu_mb_gp, struct urcu_gp);
CHECK_TYPE(urcu_qsbr_gp, struct urcu_gp);
CHECK_TYPE(urcu_bp_gp, struct urcu_bp_gp);
CHECK_FIELD(urcu_gp, ctr, unsigned long, 0);
CHECK_FIELD(urcu_gp, futex, int32_t, sizeof(long));
CHECK_FIELD(urcu_bp_gp, ctr, unsigned long, 0);

CHECK_TYPE(URCU_TLS(urcu_memb_reader), struct urcu_reader);
CHECK_TYPE(URCU_TLS(urcu_mb_reader), struct urcu_reader);
CHECK_TYPE(URCU_TLS(urcu_qsbr_reader), struct urcu_qsbr_reader);
CHECK_TYPE(URCU_TLS(urcu_bp_reader), struct urcu_bp_reader *);
CHECK_FIELD(urcu_reader, ctr, unsigned long, 0);
CHECK_FIELD(urcu_reader, need_mb, char, sizeof(long));
CHECK_FIELD(urcu_bp_reader, ctr, unsigned long, 0);
CHECK_FIELD(urcu_qsbr_reader, ctr, unsigned long, 0);
CHECK_FIELD(urcu_qsbr_reader, waiting, int, QSBR_WAITING_OFFSET);

/* The lower half of a counter is the nesting depth, and the next bit is the phase. */
#define PHASE (1UL << (POINTER_BITS / 2))
CHECK(URCU_GP_COUNT == 1);
CHECK(URCU_GP_CTR_PHASE == PHASE);
CHECK(URCU_GP_CTR_NEST_MASK == PHASE - 1);
CHECK(URCU_BP_GP_COUNT == 1);
CHECK(URCU_BP_GP_CTR_PHASE == PHASE);
CHECK(URCU_BP_GP_CTR_NEST_MASK == PHASE - 1);

/* The global qsbr counter stays odd, so it is never the 0 that means offline. */
CHECK(URCU_QSBR_GP_ONLINE == 1);
CHECK(URCU_QSBR_GP_CTR == 2);

/* The plain operation, not the private one. */
CHECK(FUTEX_WAKE == 1);

/* The build script finds `registered` in these, one cache line after the marker. */
const struct {
	char marker[CAA_CACHE_LINE_SIZE];
	struct urcu_reader record;
} registered_reader = { "urcu-sys reader:", { .registered = 1 } };

const struct {
	char marker[CAA_CACHE_LINE_SIZE];
	struct urcu_qsbr_reader record;
} registered_qsbr_reader = { "urcu-sys qsbr reader:", { .registered = 1 } };

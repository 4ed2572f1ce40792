/*
 * liburcu as a C program uses it at its fastest, with the read side inlined. Whole loops live
 * here, so that no call from Rust is charged to a read. liburcu.rs declares the other side.
 */
#define _LGPL_SOURCE
#include FLAVOR_HEADER

#include <stdbool.h>
#include <stdint.h>

#define PASTE(a, b, c) a##b##c
#define JOIN(a, b, c) PASTE(a, b, c)
#define RCU(name) JOIN(urcu_, FLAVOR, _##name)

/* What std::hint::black_box does: the value goes through memory that the compiler cannot see. */
#define BLACK_BOX(value)                                     \
	({                                                   \
		__auto_type hidden = (value);                \
		__asm__ volatile("" ::"r"(&hidden) : "memory"); \
		hidden;                                      \
	})

/* The same unrolling as the `unrolled!` macro. */
#define TWICE(body) body body
#define UNROLLED(body) TWICE(TWICE(TWICE(body)))
#define UNROLL 8

_Static_assert(sizeof(struct rcu_head) == 2 * sizeof(void *), "Headed::head is two words");

/* Headed<u64> */
struct number {
	struct rcu_head head;
	uint64_t value;
};

/* The start of Headed<Node> */
struct node {
	struct rcu_head head;
	uint64_t stamp, seal;
	uint32_t key, next;
};

/* Lookups */
struct lookups {
	uint64_t random, hold_nanos;
	uint32_t count, len, buckets, quiescent_interval, until_quiescent;
	bool scattered;
};

static void read_numbers(struct number **cell, uint64_t rounds)
{
	while (rounds--) {
		UNROLLED({
			struct number **source = BLACK_BOX(cell);
			RCU(read_lock)();
			uint64_t value = rcu_dereference(*source)->value;
			RCU(read_unlock)();
			(void)BLACK_BOX(value);
		})
	}
}

static void quiescent_states(uint64_t rounds)
{
	while (rounds--) {
		UNROLLED({
			RCU(quiescent_state)();
			__asm__ volatile("" ::: "memory");
		})
	}
}

static inline bool is_intact(const struct node *node)
{
	return __atomic_load_n(&node->seal, __ATOMIC_RELAXED) ==
	       ~__atomic_load_n(&node->stamp, __ATOMIC_RELAXED);
}

static inline void count_section(struct lookups *lookups)
{
	if (QUIESCENT_STATES && caa_unlikely(--lookups->until_quiescent == 0)) {
		lookups->until_quiescent = lookups->quiescent_interval;
		RCU(quiescent_state)();
	}
}

/* Lookups::run, step for step. */
static bool look_up(struct node **cells, struct lookups *shared, void (*hold)(uint64_t))
{
	struct lookups lookups = *shared;

	if (lookups.len == 1 && lookups.hold_nanos == 0) {
		for (uint32_t round = 0; round < lookups.count / UNROLL; round++) {
			UNROLLED({
				struct node **source = BLACK_BOX(cells);
				RCU(read_lock)();
				bool intact = is_intact(rcu_dereference(*source));
				RCU(read_unlock)();
				if (caa_unlikely(!intact))
					return false;
				count_section(&lookups);
			})
		}
	} else {
		for (uint32_t done = 0; done < lookups.count; done++) {
			uint32_t key = lookups.len - 1;
			if (lookups.scattered) {
				lookups.random = lookups.random * 6364136223846793005u + 1;
				key = (lookups.random >> 32) * lookups.len >> 32;
			}
			bool found = false;
			RCU(read_lock)();
			for (uint32_t at = key & (lookups.buckets - 1); at < lookups.len;) {
				struct node *node = rcu_dereference(cells[at]);
				if (!is_intact(node) || node->key != at)
					break;
				if (at == key) {
					found = true;
					if (lookups.hold_nanos) {
						uint64_t stamp = node->stamp;
						hold(lookups.hold_nanos);
						found = is_intact(node) && node->stamp == stamp;
					}
					break;
				}
				at = node->next;
			}
			RCU(read_unlock)();
			if (caa_unlikely(!found))
				return false;
			count_section(&lookups);
		}
	}
	*shared = lookups;
	return true;
}

static void replace(struct rcu_head **cell, struct rcu_head *next, void (*drop)(struct rcu_head *))
{
	RCU(call_rcu)(rcu_xchg_pointer(cell, next), drop);
	RCU(quiescent_state)();
}

/* Api */
const struct {
	void (*register_thread)(void), (*unregister_thread)(void);
	void (*read_lock)(void), (*read_unlock)(void);
	void (*quiescent_state)(void), (*thread_offline)(void), (*thread_online)(void);
	void (*synchronize)(void), (*barrier)(void);
	__typeof__(replace) *replace;
	__typeof__(look_up) *look_up;
	__typeof__(read_numbers) *read_numbers;
	__typeof__(quiescent_states) *quiescent_states;
} JOIN(compare_, FLAVOR, _api) = {
	RCU(register_thread), RCU(unregister_thread),
	RCU(read_lock), RCU(read_unlock),
	RCU(quiescent_state), RCU(thread_offline), RCU(thread_online),
	RCU(synchronize_rcu), RCU(barrier),
	replace, look_up, read_numbers, quiescent_states,
};

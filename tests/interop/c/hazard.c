/* A C user of saferecl.h. It includes nothing of liburcu. */
#include <saferecl.h>

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) \
	((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

static atomic_long freed;

long *number_new(long value)
{
	long *number = malloc(sizeof(*number));

	CHECK(number);
	*number = value;
	return number;
}

void number_free(void *number)
{
	*(volatile long *)number = -1;
	free(number);
	freed++;
}

long numbers_freed(void)
{
	return freed;
}

/* Protects what `source` points to while `meanwhile` runs, and then reads it. */
long number_read(const saferecl_hazard_domain *domain, void *const *source, void (*meanwhile)(void))
{
	saferecl_hazard_pointer *pointer = saferecl_hazard_pointer_new(domain);
	long *number = saferecl_hazard_protect(pointer, source);
	long value;

	meanwhile();
	value = *number;
	saferecl_hazard_pointer_free(pointer);
	return value;
}

void number_replace(const saferecl_hazard_domain *domain, void *_Atomic *source, long value)
{
	saferecl_hazard_retire(domain, atomic_exchange(source, number_new(value)), number_free);
}

static void count_and_free(void *number, void *count)
{
	++*(int *)count;
	free(number);
}

static void clean_up_and_free(void *number, void *domain)
{
	CHECK(!saferecl_hazard_clean_up(domain));
	number_free(number);
}

void use_a_domain_from_c_alone(void)
{
	saferecl_hazard_domain *domain = saferecl_hazard_domain_new();
	saferecl_hazard_pointer *pointer = saferecl_hazard_pointer_new(domain);
	void *source = number_new(1), *seen = NULL;
	int count = 0;

	CHECK(domain != saferecl_hazard_default_domain());
	saferecl_hazard_set_threshold(domain, 1);

	CHECK(!saferecl_hazard_try_protect(pointer, &seen, &source) && seen == source);
	CHECK(saferecl_hazard_try_protect(pointer, &seen, &source) && seen == source);
	saferecl_hazard_retire_with(domain, seen, count_and_free, &count);
	CHECK(saferecl_hazard_clean_up(domain) && count == 0);
	saferecl_hazard_reset_protection(pointer, NULL);
	CHECK(saferecl_hazard_clean_up(domain) && count == 1);

	seen = number_new(2);
	source = (void *)((uintptr_t)seen | 1);
	CHECK(saferecl_hazard_protect_tagged(pointer, &source, 1) == source);
	saferecl_hazard_retire_with(domain, seen, count_and_free, &count);
	CHECK(saferecl_hazard_clean_up(domain) && count == 1);

	/* The threshold makes this retirement scan, which finds the last object let go. */
	seen = number_new(3);
	saferecl_hazard_reset_protection(pointer, seen);
	saferecl_hazard_retire_with(domain, seen, count_and_free, &count);
	CHECK(count == 2);

	saferecl_hazard_retire_with(domain, NULL, count_and_free, &count);
	saferecl_hazard_retire(domain, NULL, number_free);
	saferecl_hazard_retire_with(domain, number_new(4), clean_up_and_free, domain);
	CHECK(count == 2 && freed == 1);

	saferecl_hazard_pointer_free(pointer);
	saferecl_hazard_domain_free(domain);
	CHECK(count == 3);
	saferecl_hazard_pointer_free(NULL);
	saferecl_hazard_domain_free(NULL);
}

/* One side of Dekker's protocol. */
long store_fence_load(atomic_long *mine, atomic_long *theirs, long value, bool heavy)
{
	atomic_store_explicit(mine, value, memory_order_relaxed);
	if (heavy)
		saferecl_fence_heavy(memory_order_seq_cst);
	else
		saferecl_fence_light(memory_order_seq_cst);
	return atomic_load_explicit(theirs, memory_order_relaxed);
}

void fence_with_every_order(void)
{
	const memory_order orders[] = {
		memory_order_relaxed, memory_order_consume, memory_order_acquire,
		memory_order_release, memory_order_acq_rel, memory_order_seq_cst,
	};

	saferecl_fence_init();
	for (size_t i = 0; i < sizeof(orders) / sizeof(*orders); i++) {
		saferecl_fence_light(orders[i]);
		saferecl_fence_heavy(orders[i]);
	}
}

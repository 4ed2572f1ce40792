/*
 * The map benchmarks as a C program on cds_lfht would run them, with the memb read side inlined.
 * Whole loops live here, so that no call from Rust is charged. maps.rs has their twins.
 */
#define _LGPL_SOURCE
#include <urcu/urcu-memb.h>

#include <urcu/rculfhash.h>

#include <stdint.h>
#include <stdlib.h>

/* A limit selects the mmap plugin, which has the fastest lookups. */
#define MOST_BUCKETS (1UL << 22)

struct entry {
	struct cds_lfht_node link;
	uint64_t key, value;
	struct rcu_head head;
};

static inline uint64_t mix(uint64_t x)
{
	x = (x ^ (x >> 32)) * 0x9e3779b97f4a7c15;
	x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93;
	return x ^ (x >> 32);
}

static int has_key(struct cds_lfht_node *link, const void *key)
{
	return caa_container_of(link, struct entry, link)->key == *(const uint64_t *)key;
}

static void free_entry(struct rcu_head *head)
{
	free(caa_container_of(head, struct entry, head));
}

static inline struct entry *find(struct cds_lfht *table, uint64_t key)
{
	struct cds_lfht_iter place;
	cds_lfht_lookup(table, mix(key), has_key, &key, &place);
	return place.node ? caa_container_of(place.node, struct entry, link) : NULL;
}

static inline uint64_t get(struct cds_lfht *table, uint64_t key)
{
	urcu_memb_read_lock();
	struct entry *entry = find(table, key);
	uint64_t value = entry ? entry->value : 0;
	urcu_memb_read_unlock();
	return value;
}

static inline void insert(struct cds_lfht *table, uint64_t key)
{
	struct entry *entry = malloc(sizeof(*entry));
	if (!entry)
		abort();
	entry->key = key;
	entry->value = 1;
	urcu_memb_read_lock();
	struct cds_lfht_node *kept = cds_lfht_add_unique(table, mix(key), has_key, &key, &entry->link);
	urcu_memb_read_unlock();
	if (kept != &entry->link)
		free(entry);
}

static inline void remove_key(struct cds_lfht *table, uint64_t key)
{
	urcu_memb_read_lock();
	struct entry *entry = find(table, key);
	if (entry && cds_lfht_del(table, &entry->link) == 0)
		urcu_memb_call_rcu(&entry->head, free_entry);
	urcu_memb_read_unlock();
}

/* It resizes the table itself: liburcu's automatic resizing can stop for good in mid-run. */
struct cds_lfht *maps_filled(uint64_t keys)
{
	uint64_t size = 256;
	struct cds_lfht *table =
		cds_lfht_new_flavor(size, size, MOST_BUCKETS, 0, &urcu_memb_flavor, NULL);
	if (!table)
		abort();
	for (uint64_t key = 0; key < keys; key++) {
		if (key == size)
			cds_lfht_resize(table, size *= 2);
		insert(table, key);
	}
	return table;
}

uint64_t maps_run(struct cds_lfht *table, uint64_t random, uint64_t keys, uint64_t writes,
		  uint64_t operations)
{
	uint64_t hits = 0;
	while (operations--) {
		random = random * 6364136223846793005 + 1442695040888963407;
		uint64_t key = (random >> 32) * keys >> 32, kind = (random >> 22) & 1023;
		if (kind >= writes)
			hits += get(table, key);
		else if (kind & 1)
			insert(table, key);
		else
			remove_key(table, key);
	}
	return hits;
}

void maps_free(struct cds_lfht *table)
{
	struct cds_lfht_iter place;
	struct entry *entry;
	urcu_memb_read_lock();
	cds_lfht_for_each_entry(table, &place, entry, link) {
		cds_lfht_del(table, &entry->link);
		urcu_memb_call_rcu(&entry->head, free_entry);
	}
	urcu_memb_read_unlock();
	urcu_memb_barrier();
	if (cds_lfht_destroy(table, NULL))
		abort();
}

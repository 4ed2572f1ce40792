/*
 * The C half of a program. Compiled for each flavor, with and without _LGPL_SOURCE; PROGRAM names
 * the table through which Rust calls it. Whoever reads or edits is registered and online.
 */
#define URCU_API_MAP
#include FLAVOR_HEADER
#include <urcu/rcuhlist.h>
#include <urcu/rculfhash.h>
#include <urcu/rculist.h>

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

#include <saferecl.h>

struct item {
	long key;
	long value;
	struct cds_list_head list;
	struct cds_hlist_node hlist;
	struct cds_lfht_node node;
	struct rcu_head rcu;
};

static struct item *current;
static CDS_LIST_HEAD(list);
static struct cds_hlist_head hlist;
static pthread_mutex_t writers = PTHREAD_MUTEX_INITIALIZER;
static unsigned long freed;

/* Several of liburcu's calls are macros or inline functions, and so have no address. */
static void do_register(void) { rcu_register_thread(); }
static void do_unregister(void) { rcu_unregister_thread(); }
static void do_lock(void) { rcu_read_lock(); }
static void do_unlock(void) { rcu_read_unlock(); }
static bool do_ongoing(void) { return rcu_read_ongoing(); }
static void do_online(void) { rcu_thread_online(); }
static void do_offline(void) { rcu_thread_offline(); }
static void do_quiescent_state(void) { rcu_quiescent_state(); }

struct job {
	void (*run)(void *);
	void *argument;
};

static void *registered_thread(void *job)
{
	rcu_register_thread();
	((struct job *)job)->run(((struct job *)job)->argument);
	/* liburcu aborts here if the thread has been unregistered. */
	rcu_unregister_thread();
	return NULL;
}

static void on_thread(void (*run)(void *), void *argument)
{
	struct job job = { run, argument };
	pthread_t thread;

	if (pthread_create(&thread, NULL, registered_thread, &job) || pthread_join(thread, NULL))
		abort();
}

static struct item *item_new(long key, long value)
{
	struct item *item = calloc(1, sizeof(*item));

	if (!item)
		abort();
	item->key = key;
	item->value = value;
	return item;
}

static void item_free(struct item *item)
{
	CMM_STORE_SHARED(item->value, -1);
	free(item);
	uatomic_inc(&freed);
}

static void item_free_rcu(struct rcu_head *head)
{
	item_free(caa_container_of(head, struct item, rcu));
}

static unsigned long items_freed(void)
{
	return uatomic_read(&freed);
}

static void publish(long value)
{
	struct item *old = rcu_xchg_pointer(&current, item_new(0, value));

	if (old)
		call_rcu(&old->rcu, item_free_rcu);
}

static const struct item *dereference(struct item **location)
{
	return rcu_dereference(*location);
}

static void list_add(long key)
{
	pthread_mutex_lock(&writers);
	cds_list_add_rcu(&item_new(key, key)->list, &list);
	pthread_mutex_unlock(&writers);
}

static bool list_del(long key)
{
	struct item *item;
	bool found = false;

	pthread_mutex_lock(&writers);
	cds_list_for_each_entry(item, &list, list) {
		if ((found = item->key == key)) {
			cds_list_del_rcu(&item->list);
			call_rcu(&item->rcu, item_free_rcu);
			break;
		}
	}
	pthread_mutex_unlock(&writers);
	return found;
}

static void list_walk(void (*visit)(void *, const struct item *), void *argument)
{
	struct item *item;

	rcu_read_lock();
	cds_list_for_each_entry_rcu(item, &list, list)
		visit(argument, item);
	rcu_read_unlock();
}

static bool list_is_whole(void)
{
	struct cds_list_head *link = &list;

	do {
		if (link->next->prev != link)
			return false;
		link = link->next;
	} while (link != &list);
	return true;
}

static void hlist_add(long key)
{
	pthread_mutex_lock(&writers);
	cds_hlist_add_head_rcu(&item_new(key, key)->hlist, &hlist);
	pthread_mutex_unlock(&writers);
}

static bool hlist_del(long key)
{
	struct item *item;
	bool found = false;

	pthread_mutex_lock(&writers);
	cds_hlist_for_each_entry_2(item, &hlist, hlist) {
		if ((found = item->key == key)) {
			cds_hlist_del_rcu(&item->hlist);
			call_rcu(&item->rcu, item_free_rcu);
			break;
		}
	}
	pthread_mutex_unlock(&writers);
	return found;
}

static void hlist_walk(void (*visit)(void *, const struct item *), void *argument)
{
	struct cds_hlist_node *link;

	rcu_read_lock();
	cds_hlist_for_each_rcu(link, &hlist)
		visit(argument, cds_hlist_entry(link, struct item, hlist));
	rcu_read_unlock();
}

static bool hlist_is_whole(void)
{
	struct cds_hlist_node *prev = (struct cds_hlist_node *)&hlist, *link;

	for (link = hlist.next; link; prev = link, link = link->next) {
		if (link->prev != prev)
			return false;
	}
	return true;
}

/* Poor on purpose, so that keys collide. */
static unsigned long hash(long key)
{
	return key % 61;
}

static int has_key(struct cds_lfht_node *node, const void *key)
{
	return caa_container_of(node, struct item, node)->key == *(const long *)key;
}

static struct cds_lfht *table_new(void)
{
	/* Like the lists, a process's table lasts until it exits. */
	static struct cds_lfht *volatile table;

	table = cds_lfht_new_flavor(1, 1, 0, CDS_LFHT_AUTO_RESIZE | CDS_LFHT_ACCOUNTING,
				    &rcu_flavor, NULL);
	return table;
}

/* Returns whether it replaced an item. */
static bool table_put(struct cds_lfht *table, long key, long value)
{
	struct cds_lfht_node *old;

	rcu_read_lock();
	old = cds_lfht_add_replace(table, hash(key), has_key, &key, &item_new(key, value)->node);
	if (old)
		call_rcu(&caa_container_of(old, struct item, node)->rcu, item_free_rcu);
	rcu_read_unlock();
	return old;
}

static struct item *find(struct cds_lfht *table, long key)
{
	struct cds_lfht_iter iter;
	struct cds_lfht_node *node;

	cds_lfht_lookup(table, hash(key), has_key, &key, &iter);
	node = cds_lfht_iter_get_node(&iter);
	return node ? caa_container_of(node, struct item, node) : NULL;
}

/* Returns 0 if the key is missing. */
static long table_get(struct cds_lfht *table, long key)
{
	struct item *item;
	long value;

	rcu_read_lock();
	item = find(table, key);
	value = item ? item->value : 0;
	rcu_read_unlock();
	return value;
}

static bool table_del(struct cds_lfht *table, long key)
{
	struct item *item;
	bool removed;

	rcu_read_lock();
	item = find(table, key);
	removed = item && !cds_lfht_del(table, &item->node);
	if (removed)
		call_rcu(&item->rcu, item_free_rcu);
	rcu_read_unlock();
	return removed;
}

/* Returns -1 if the handler refuses. */
static pid_t do_fork(void)
{
	pid_t pid;

	if (!saferecl_fork_before())
		return -1;
	pid = fork();
	if (pid == 0)
		saferecl_fork_after_in_child();
	else
		saferecl_fork_after_in_parent();
	return pid;
}

static unsigned long reads;

/* Is inside a section nearly all the time. */
static void *read_for_ever(void *unused)
{
	rcu_register_thread();
	for (;;) {
		struct item *item;

		rcu_read_lock();
		item = rcu_dereference(current);
		usleep(1000);
		if (item && item->value < 0)
			abort();
		rcu_read_unlock();
		uatomic_inc(&reads);
	}
	return NULL;
}

static void start_reader(void)
{
	pthread_t thread;

	if (pthread_create(&thread, NULL, read_for_ever, NULL) || pthread_detach(thread))
		abort();
}

static unsigned long reads_done(void)
{
	return uatomic_read(&reads);
}

/* In the order of `Program` in src/lib.rs, whose fields are all pointers. */
const void *const PROGRAM[] = {
	do_register, do_unregister, do_lock, do_unlock, do_ongoing,
	do_online, do_offline, do_quiescent_state,
	synchronize_rcu, rcu_barrier, call_rcu,
	create_all_cpu_call_rcu_data, free_all_cpu_call_rcu_data,
	on_thread,
	item_new, item_free, item_free_rcu, items_freed,
	&current, publish, dereference,
	&writers,
	&list, list_add, list_del, list_walk, list_is_whole,
	&hlist, hlist_add, hlist_del, hlist_walk, hlist_is_whole,
	hash, table_new, table_put, table_get, table_del,
	do_fork, start_reader, reads_done,
};

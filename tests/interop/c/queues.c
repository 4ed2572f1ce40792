/*
 * C's end of two wait-free queues, two stacks and a lock-free queue. Compiled with and without
 * _LGPL_SOURCE; QUEUES names the table through which Rust calls it.
 */
#define URCU_API_MAP
#include <urcu/urcu-memb.h>
#include <urcu/lfstack.h>
#include <urcu/rculfqueue.h>
#include <urcu/wfcqueue.h>
#include <urcu/wfstack.h>

#include <stdbool.h>
#include <stdlib.h>

struct job {
	long id;
	struct cds_wfcq_node wfcq;
	struct cds_wfs_node wfs;
	struct cds_lfs_node lfs;
	struct cds_lfq_node_rcu lfq;
	struct rcu_head rcu;
};

static struct cds_wfcq_head heads[2];
static struct cds_wfcq_tail tails[2];
static struct cds_wfs_stack wfs;
static struct cds_lfs_stack lfs;
static struct cds_lfq_queue_rcu lfq;

static void *allocate(size_t size)
{
	void *block = calloc(1, size);

	if (!block)
		abort();
	return block;
}

/* Zeroed links are initialized ones. */
static struct job *job_new(long id)
{
	struct job *job = allocate(sizeof(*job));

	job->id = id;
	return job;
}

/* Frees the job around a link, and returns its id, or 0 for no link. */
#define FINISH(link, member) finish(link, offsetof(struct job, member))

static long finish(void *link, size_t offset)
{
	struct job *job;
	long id;

	if (!link)
		return 0;
	job = (struct job *)((char *)link - offset);
	id = job->id;
	free(job);
	return id;
}

struct relay {
	struct rcu_head own, *head;
	void (*callback)(struct rcu_head *);
};

static void second_grace_period(struct rcu_head *own)
{
	struct relay *relay = caa_container_of(own, struct relay, own);

	call_rcu(relay->head, relay->callback);
	free(relay);
}

static void call_rcu_twice(struct rcu_head *head, void (*callback)(struct rcu_head *))
{
	struct relay *relay = allocate(sizeof(*relay));

	relay->head = head;
	relay->callback = callback;
	call_rcu(&relay->own, second_grace_period);
}

static void init(void)
{
	cds_wfcq_init(&heads[0], &tails[0]);
	cds_wfcq_init(&heads[1], &tails[1]);
	cds_wfs_init(&wfs);
	cds_lfs_init(&lfs);
	cds_lfq_init_rcu(&lfq, call_rcu_twice);
}

static void wfcq_put(long id) { cds_wfcq_enqueue(&heads[0], &tails[0], &job_new(id)->wfcq); }
static long wfcq_take(void) { return FINISH(cds_wfcq_dequeue_blocking(&heads[0], &tails[0]), wfcq); }
static void wfcq_splice_back(void) { cds_wfcq_splice_blocking(&heads[0], &tails[0], &heads[1], &tails[1]); }
static void wfs_put(long id) { cds_wfs_push(&wfs, &job_new(id)->wfs); }
static long wfs_take(void) { return FINISH(cds_wfs_pop_blocking(&wfs), wfs); }
static void lfs_put(long id) { cds_lfs_push(&lfs, &job_new(id)->lfs); }
static long lfs_take(void) { return FINISH(cds_lfs_pop_blocking(&lfs), lfs); }

static void job_free_rcu(struct rcu_head *head)
{
	FINISH(head, rcu);
}

/* These two need a registered thread. */
static void lfq_put(long id)
{
	rcu_read_lock();
	cds_lfq_enqueue_rcu(&lfq, &job_new(id)->lfq);
	rcu_read_unlock();
}

static long lfq_take(void)
{
	struct cds_lfq_node_rcu *link;
	long id = 0;

	rcu_read_lock();
	if ((link = cds_lfq_dequeue_rcu(&lfq))) {
		struct job *job = caa_container_of(link, struct job, lfq);

		id = job->id;
		call_rcu_twice(&job->rcu, job_free_rcu);
	}
	rcu_read_unlock();
	return id;
}

/* In the order of `Queues` in src/queues.rs, whose fields are all pointers. */
const void *const QUEUES[] = {
	init,
	&heads[0], &heads[1], &tails[0], &tails[1], wfcq_put, wfcq_take, wfcq_splice_back,
	&wfs, wfs_put, wfs_take,
	&lfs, lfs_put, lfs_take,
	&lfq, lfq_put, lfq_take,
};

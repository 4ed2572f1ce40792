/* Drives the router and prints what it saw. It is the same at every stage. */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "router.h"

enum { READERS = 2, NETWORKS = 8, UPDATES = 20000, DEFAULT_GATEWAY = 9000 };

static int started, stop;
static long wrong_answers;

/* A gateway tells which network it is for, so a reader can check every answer. */
static uint32_t gateway_for(uint32_t network, uint32_t update)
{
	return network * 1000 + update % 1000;
}

static void *read_until_stopped(void *unused)
{
	(void)unused;
	urcu_memb_register_thread();
	uatomic_inc(&started);
	while (!uatomic_read(&stop)) {
		for (uint32_t network = 1; network <= NETWORKS; network++) {
			uint32_t owner = router_lookup(network) / 1000;

			if (owner != network && owner != DEFAULT_GATEWAY / 1000)
				uatomic_inc(&wrong_answers);
		}
	}
	urcu_memb_unregister_thread();
	return NULL;
}

static void update_under_readers(void)
{
	pthread_t readers[READERS];
	int deleted = 0;

	for (int i = 0; i < READERS; i++) {
		if (pthread_create(&readers[i], NULL, read_until_stopped, NULL))
			abort();
	}
	while (uatomic_read(&started) < READERS)
		sched_yield();
	for (uint32_t update = 0; update < UPDATES; update++) {
		uint32_t network = update % NETWORKS + 1;

		if (update % 7 == 0)
			deleted += router_delete(network);
		else
			router_set(network, gateway_for(network, update));
		if (update % 99 == 0)
			router_set_default(DEFAULT_GATEWAY + update % 1000);
	}
	uatomic_set(&stop, 1);
	for (int i = 0; i < READERS; i++)
		pthread_join(readers[i], NULL);
	printf("%d updates, %d deletions, %ld wrong answers\n", UPDATES, deleted, wrong_answers);
}

static void print_route(const struct route *route)
{
	printf("network %u via %u\n", route->network, route->gateway);
}

/* Runs inside the reader's section, so the route must outlast its own deletion. */
static void delete_while_reading(const struct route *route)
{
	long before = objects_alive();

	router_delete(route->network);
	usleep(30 * 1000);
	printf("deleted network %u, still via %u, %ld freed meanwhile\n", route->network,
	       route->gateway, before - objects_alive());
}

int main(void)
{
	urcu_memb_register_thread();
	router_set_default(DEFAULT_GATEWAY);
	update_under_readers();

	router_flush();
	router_visit(print_route);
	printf("others via %u\n", router_lookup(0));
	printf("%ld objects alive\n", objects_alive());

	router_visit(delete_while_reading);
	router_flush();
	printf("%ld object alive\n", objects_alive());
	urcu_memb_unregister_thread();
	return 0;
}

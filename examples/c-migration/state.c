/* The shared data, and its allocation. It stays in C. */
#include <stdlib.h>

#include "router.h"

CDS_LIST_HEAD(routes);
pthread_mutex_t routes_lock = PTHREAD_MUTEX_INITIALIZER;
struct config *config;

static long alive;

static void *allocate(size_t size)
{
	void *object = calloc(1, size);

	if (!object)
		abort();
	uatomic_inc(&alive);
	return object;
}

struct route *route_new(uint32_t network, uint32_t gateway)
{
	struct route *route = allocate(sizeof(*route));

	route->network = network;
	route->gateway = gateway;
	return route;
}

/* Zeroes the gateway, so that a reader of a reclaimed route notices. */
void route_finish(struct route *route)
{
	CMM_STORE_SHARED(route->gateway, 0);
	uatomic_dec(&alive);
}

void route_free_rcu(struct rcu_head *head)
{
	struct route *route = caa_container_of(head, struct route, rcu);

	route_finish(route);
	free(route);
}

struct config *config_new(uint32_t default_gateway)
{
	struct config *fresh = allocate(sizeof(*fresh));

	fresh->default_gateway = default_gateway;
	return fresh;
}

void config_free_rcu(struct rcu_head *head)
{
	struct config *old = caa_container_of(head, struct config, rcu);

	CMM_STORE_SHARED(old->default_gateway, 0);
	uatomic_dec(&alive);
	free(old);
}

long objects_alive(void)
{
	return uatomic_read(&alive);
}

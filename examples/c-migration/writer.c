/* The writer, for stages 1 and 2. */
#include "router.h"

static struct route *find(uint32_t network)
{
	struct route *route;

	cds_list_for_each_entry(route, &routes, link) {
		if (route->network == network)
			return route;
	}
	return NULL;
}

void router_set(uint32_t network, uint32_t gateway)
{
	struct route *fresh = route_new(network, gateway), *old;

	pthread_mutex_lock(&routes_lock);
	old = find(network);
	if (old) {
		cds_list_replace_rcu(&old->link, &fresh->link);
		urcu_memb_call_rcu(&old->rcu, route_free_rcu);
	} else {
		cds_list_add_tail_rcu(&fresh->link, &routes);
	}
	pthread_mutex_unlock(&routes_lock);
}

bool router_delete(uint32_t network)
{
	struct route *old;

	pthread_mutex_lock(&routes_lock);
	old = find(network);
	if (old) {
		cds_list_del_rcu(&old->link);
		urcu_memb_call_rcu(&old->rcu, route_free_rcu);
	}
	pthread_mutex_unlock(&routes_lock);
	return old != NULL;
}

void router_set_default(uint32_t gateway)
{
	struct config *old = rcu_xchg_pointer(&config, config_new(gateway));

	if (old)
		urcu_memb_call_rcu(&old->rcu, config_free_rcu);
}

void router_flush(void)
{
	urcu_memb_barrier();
}

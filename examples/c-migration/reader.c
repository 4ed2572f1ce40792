/* The readers, for stage 1. */
#include "router.h"

uint32_t router_lookup(uint32_t network)
{
	struct route *route;
	uint32_t gateway;

	urcu_memb_read_lock();
	gateway = rcu_dereference(config)->default_gateway;
	cds_list_for_each_entry_rcu(route, &routes, link) {
		if (route->network == network) {
			gateway = route->gateway;
			break;
		}
	}
	urcu_memb_read_unlock();
	return gateway;
}

void router_visit(void (*visit)(const struct route *route))
{
	struct route *route;

	urcu_memb_read_lock();
	cds_list_for_each_entry_rcu(route, &routes, link)
		visit(route);
	urcu_memb_read_unlock();
}

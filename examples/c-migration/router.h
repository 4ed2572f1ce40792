/* What the parts of the router share. None of it changes as they move to Rust. */
#ifndef ROUTER_H
#define ROUTER_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <urcu/rculist.h>
#include <urcu/urcu-memb.h>

struct route {
	uint32_t network;
	uint32_t gateway;
	struct cds_list_head link;
	struct rcu_head rcu;
};

struct config {
	uint32_t default_gateway;
	struct rcu_head rcu;
};

/* state.c */
extern struct cds_list_head routes;
extern pthread_mutex_t routes_lock;
extern struct config *config;
struct route *route_new(uint32_t network, uint32_t gateway);
void route_finish(struct route *route);
void route_free_rcu(struct rcu_head *head);
struct config *config_new(uint32_t default_gateway);
void config_free_rcu(struct rcu_head *head);
long objects_alive(void);

/* reader.c, then rust/src/reader.rs */
uint32_t router_lookup(uint32_t network);
void router_visit(void (*visit)(const struct route *route));

/* writer.c, then rust/src/writer.rs */
void router_set(uint32_t network, uint32_t gateway);
bool router_delete(uint32_t network);
void router_set_default(uint32_t gateway);
void router_flush(void);

#endif

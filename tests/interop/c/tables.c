/* A prebuilt C library that makes hash tables, and with DESTROYS also destroys them. */
#include <urcu/rculfhash.h>

struct cds_lfht *tables_new(const struct rcu_flavor_struct *flavor)
{
	return cds_lfht_new_flavor(1, 1, 0, 0, flavor, NULL);
}

#ifdef DESTROYS
void tables_resize_and_destroy(struct cds_lfht *table)
{
	cds_lfht_resize(table, 2);
	cds_lfht_destroy(table, NULL);
}
#endif

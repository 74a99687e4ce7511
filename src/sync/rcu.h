/* All use of liburcu, in its bulletproof flavour. Never from inside malloc or free: it allocates.
 *
 * Its own fork handlers hang if the program runs them too, and miss a lock that exit needs. So a
 * fork instead waits until none of our threads is in its locked code, and the child does without.
 */
#ifndef FITALLOC_SYNC_RCU_H
#define FITALLOC_SYNC_RCU_H

#include <stdbool.h>

/* At load time, before liburcu's constructor if possible; and at unload. */
void rcu_load(void);
void rcu_unload(void);

/* Fails if liburcu cannot be used now, as when memory is short: it would abort. */
bool rcu_try_enter(void);
void rcu_leave(void);

/* False until the first read section, and again in a forked child. */
bool rcu_may_have_readers(void);

/* Waits for a grace period, if that is safe now. */
bool rcu_try_synchronize(void);

void rcu_before_fork(void);
void rcu_after_fork_in_parent(void);
void rcu_after_fork_in_child(void);

#endif

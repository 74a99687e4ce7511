/* Every number that trades the cache's speed against its memory. */
#ifndef FITALLOC_CACHE_TUNING_H
#define FITALLOC_CACHE_TUNING_H

#include "base/base.h"

/* ---- Slabs ---- */

/* One size for all classes, so that any can reuse an empty slab. A smaller one is likelier to
 * empty; a larger one loses less to its header. */
#define SLAB_SIZE (16 * KIB)

/* A class that is hardly used gets a short slab. A shorter one would save no resident memory. */
#define FIRST_SLAB_SIZE (4 * KIB)

/* A slab is sparse, and may be dissolved, when it has one object in use and one more for each this
 * many that it holds. Between more survivors, the holes would be too small to use. */
#define OBJECTS_PER_SURVIVOR 32

/* ---- Blocks ---- */

/* A spacer would add more than a thirty-second to a smaller block. */
#define MIN_SPACED_SIZE (2 * KIB)

/* ---- A thread's lists ---- */

/* A list of objects starts with a few cache lines, so that two threads seldom share one. */
#define FIRST_LIST_BYTES 512
#define MAX_LIST_BYTES (32 * KIB) /* longer lists cost more footprint than they gain time */
#define MAX_LIST_OBJECTS 1024
#define MAX_LIST_BLOCKS 64

/* Enough to spread the cost of a lock thinly. A larger batch only makes the slow call slower. */
#define MAX_OBJECT_BATCH 256
#define MAX_BLOCK_BATCH 32

/* A class is draining once this much has piled up in its slabs, with little taken meanwhile. That
 * is more than objects that are freed in order ever leave. */
#define DRAINING_BYTES (2 * SLAB_SIZE)

/* Lists are left long until this much has been freed in all classes, as by a request's own tables.
 */
#define MAX_PINNED_BYTES (3 * MIB)

/* All threads together list this many objects of a draining class. If each kept a slab resident, in
 * every class, that would be MAX_BUDGET. */
#define DRAINING_OBJECTS 16

/* A request may be served from this many classes above its own, which wastes at most a quarter. */
#define CLASS_REACH 4

/* Objects and blocks each have a limit in bytes. A thread that needs it gets the assured amount
 * whatever other threads hold, so sleepers cannot slow it; more comes out of the budget. */
#define ASSURED_BYTES (64 * KIB)
#define ALL_ASSURED_BYTES (2 * MIB) /* many threads get less each, so that it does not add up */
#define MAX_THREAD_BYTES (4 * MIB)

/* Left to itself, the budget is a share of the heap. The most is half of what an idle program is
 * promised to hold at most. */
#define BUDGET_FRACTION 12
#define MIN_BUDGET (4 * MIB)
#define MAX_BUDGET (8 * MIB)

/* Threads that ran briefly and now sleep could hold the whole budget. So this share of it is kept
 * for those that have lately read the clock this often, which is once in 64 frees. */
#define RESERVE_FRACTION 4
#define BUSY_TICKS 1024

/* A thread that only frees blocks gathers this much, if the budget has it, so that it sends
 * batches. */
#define GATHERED_BYTES (256 * KIB)

/* Once the bins have gained this much, threads stop gathering blocks, and halve their limits. Each
 * block that they kept would pin the pages that it touches. */
#define SHRINKING_BYTES MIB

/* With very many threads, a budget of the program's choosing or purge_delay=0, only this much is
 * assured. */
#define MIN_ASSURED_BYTES (16 * KIB)

/* This often, a thread empties its lists and halves their limits. */
#define DECAY_INTERVAL_MS 1000

/* A block that must move to grow gets at least this fraction more, so that growing in small steps
 * copies a linear amount. A surplus no larger than that is not worth splitting off. */
#define REALLOC_SLACK_FRACTION 4

/* Copying this much takes far longer than the bins do, which fit better and leave room to grow. */
#define MIN_UNCACHED_COPY (32 * KIB)

/* ---- Central lists ---- */

#define MAX_SHARDS 256 /* further CPUs share them */

/* A shard tells the heap what it holds in steps of this, so that it seldom writes a shared line. */
#define QUOTA_STEP (64 * KIB)

/* Before the heap passes its peak demand by more than a slack, the central lists are merged into
 * the bins. The lists must cover chance swings in each class, which is a few hundred blocks in all,
 * so the slack is that many, within these shares of the peak. */
#define SLACK_BLOCKS 256
#define MIN_SLACK_FRACTION 64
#define MAX_SLACK_FRACTION 8
#define MIN_SLACK (256 * KIB)

/* This share of the allowance stays cached, so that a few sparse slabs are never dissolved. */
#define UNMERGED_FRACTION 4

/* One call merges at most this many cached blocks, which takes under a millisecond. */
#define MAX_MERGES_PER_CALL 512

/* This many calls' work gives back a full thread cache, even a page at a time. */
#define MAX_FINAL_ROUNDS 128

#endif

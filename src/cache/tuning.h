/* Every number that trades the cache's speed against its memory. */
#ifndef FITALLOC_CACHE_TUNING_H
#define FITALLOC_CACHE_TUNING_H

#include "base/base.h"

/* ---- Slabs ---- */

/* A new slab adds this share to its class, which bounds what is unused in it. One shorter than the
 * second would save no resident memory. */
#define NEW_SLAB_FRACTION 8
#define FIRST_SLAB_SIZE (4 * KIB)

/* A slab is sparse, and may be dissolved, when it has one object in use and one more for each this
 * many that it holds. Between more survivors, the holes would be too small to use. */
#define OBJECTS_PER_SURVIVOR 32

/* A slab of whole pages is sparse once more than this share of it is free. Until then, what is free
 * is at most half of what is live. */
#define FREE_PAGES_FRACTION 3

/* A slab of whole pages loses one more to its header and tags, so it has at least this many. */
#define MIN_SLAB_PAGES 20

/* From this alignment on, which direct I/O asks for, tags would add an eighth to a page. */
#define MIN_TAGLESS_ALIGNMENT 512

/* ---- Blocks ---- */

/* A trip to the bins brings one spare block for each this many of the class's earlier trips. From
 * the first spare on, realloc takes the class to be in demand. */
#define MISSES_PER_SPARE 4U

/* A larger block gets none: the pages that it shares with its neighbours are a small part of it. */
#define MAX_SPARE_BLOCK (16 * KIB)

/* ---- A thread's lists ---- */

/* A list of objects starts with a few cache lines, so that two threads seldom share one. */
#define FIRST_LIST_BYTES 512

/* Any list may grow to the first size, and further while all together are under the second. So a
 * loop over a few sizes stays in its lists. For many sizes, that would cost more memory than it
 * gains time. */
#define LIST_BYTES (32 * KIB)
#define LONG_LISTS_BYTES MIB
#define MIN_LIST_OBJECTS 16 /* which only objects of whole pages would not reach */
#define MAX_LIST_OBJECTS 2048
#define MAX_LIST_BLOCKS 64

/* Enough to spread the cost of a lock thinly. A larger batch only makes the slow call slower. */
#define MAX_OBJECT_BATCH 256
#define MAX_BLOCK_BATCH 32

/* A fall begins once this much more has been freed than taken, beyond the lesser of the heap's
 * swing and the second amount. */
#define FALL_BYTES MIB
#define MAX_USUAL_SWING (8 * MIB)
#define FLOW_STEP ((ptrdiff_t)(16 * KIB))

/* In a fall, the threads share this many frees between emptyings of their lists, each down to the
 * second number. If each kept a page resident, that would be 2 MiB. */
#define FREES_IN_FALL 512
#define MIN_FREES_IN_FALL 8

/* A busy thread reads the clock once in this many frees; or in the second number, while much is
 * idle: see heap/usage.h. */
#define BUSY_TICK 256
#define WATCHFUL_TICK 8

/* A request may be served from this many classes above its own, which wastes under a third. */
#define CLASS_REACH 4

/* Objects and blocks each have a limit in bytes. A thread that needs it gets the assured amount
 * whatever other threads hold, so sleepers cannot slow it; more comes out of the budget. */
#define ASSURED_BYTES (64 * KIB)
#define ALL_ASSURED_BYTES (2 * MIB) /* many threads get less each, so that it does not add up */
#define MAX_THREAD_BYTES (4 * MIB)

/* The budget, unless the program chooses one. It is what the promise about sleeping processes
 * leaves for some dozens of threads: see heap/allowance.h. A crowd may get more: see budget.c. */
#define DEFAULT_BUDGET (8 * MIB)

/* Threads that ran briefly and now sleep could hold the whole budget, which makes a busy one six
 * times slower. So this share is kept for busy threads, which have lately made this many frees. */
#define RESERVE_FRACTION 4
#define BUSY_FREES 16384

/* With very many threads, a budget of the program's choosing or purge_delay=0, only this much is
 * assured. */
#define MIN_ASSURED_BYTES (16 * KIB)

/* This often, a thread empties its lists and halves their limits. */
#define DECAY_INTERVAL_MS 1000

/* A block that must move to grow gets at least this fraction more, so that growing in small steps
 * copies a linear amount. A surplus no larger than that is not worth splitting off. */
#define REALLOC_SLACK_FRACTION 4

/* Copying this much takes far longer than resizing a block in the bins does. */
#define MIN_UNCACHED_COPY (32 * KIB)

/* ---- Central lists ---- */

/* Before a CPU makes a new slab, it takes what others have free beyond a slab and this share. */
#define SPARE_FRACTION 32

/* A shard tells the heap what it holds in steps of this, or of this share, so that it seldom writes
 * a shared line. */
#define QUOTA_STEP (64 * KIB)
#define QUOTA_FRACTION 8

/* Before the heap grows past its peak by more than a slack, the central lists are merged into
 * the bins. The slack covers chance swings in each class. */
#define MERGE_SLACK_FRACTION 64
#define MIN_MERGE_SLACK (256 * KIB)

/* They are merged for any request this large, whose pages take longer to fault in than that does;
 * and with no holding back if it is also this share of what is in use. */
#define MIN_LARGE_REQUEST (256 * KIB)
#define INSISTING_FRACTION 32

/* A request that the bins cannot meet has a multiple of its size merged at once, as a sliver is
 * left over each time. The extra part is bounded, or each large request would empty the central
 * lists. */
#define MERGE_FACTOR 4
#define EXTRA_MERGE_FACTOR 12
#define MAX_EXTRA_MERGE (3 * MIB)

/* This share of the allowance stays cached, or dirty holes that fill it would turn the central
 * lists off, and a few sparse slabs would be dissolved for nothing. Before small holes are purged
 * only the second share stays, as each further merge may save a system call. */
#define UNMERGED_FRACTION 4
#define LAST_UNMERGED_FRACTION 32

/* Cached blocks may keep this much resident beyond the allowance, in pages that they share; and
 * this share of what is in use. */
#define MAX_PINNED_BYTES MIB
#define PINNED_FRACTION 32

/* One call merges at most this many cached blocks, which takes under a millisecond; and one more
 * for so many of its own bytes, which take longer to fault in. */
#define MAX_MERGES_PER_CALL 512
#define BYTES_PER_MERGE (32 * KIB)

/* This many calls' work gives back a full thread cache, even a page at a time. */
#define MAX_FINAL_ROUNDS 256

#endif

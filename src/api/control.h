/* What fitctl finds in a running process. It reads and writes the process's memory, so the kernel's
 * rule for tracing decides who may, and the process needs no thread, signal, socket or file.
 *
 * An ELF note leads to the directory, even in a stripped, static program. The directory leads to
 * the counters, which can be read while the process sleeps. Anything else is a request: fitctl
 * leaves it in the mailbox and rings the bell, and the process's next call serves it. */
#ifndef FITALLOC_API_CONTROL_H
#define FITALLOC_API_CONTROL_H

#include "cache/bell.h"
#include "cache/thread_cache.h"
#include "heap/registry.h"
#include "profile/profiler.h"
#include "profile/table.h"

/* The note's name. Its contents are the distance from there to the directory, in 32 bits. */
#define CONTROL_NOTE_NAME "fitalloc"
#define CONTROL_NOTE_TYPE 1

/* It must rise when anything that fitctl reads or writes changes its meaning. A change of layout
 * shows in the list below. */
#define CONTROL_FORMAT 2

enum order { ORDER_PURGE, ORDER_SET, ORDER_PROFILE };

/* Written by fitctl, whose writes are not atomic. */
struct letter {
    _Atomic uint64_t ticket; /* random; 0 once the letter is withdrawn */
    uint64_t checksum;
    uint64_t expiry_ms; /* since 1970, as that clock is the same in every container */
    uint64_t order;
    uint64_t number; /* for a profile: the mean bytes between samples, or 0 for the option's */
    char text[2 * KIB];
};

struct reply {
    int64_t error;   /* an errno value; ECANCELED if nothing was done */
    uint64_t number; /* the bytes purged, or the mean bytes between samples */
    char text[4 * KIB];
};

/* The process stores a letter's ticket in `taken`, and then looks whether the letter is still
 * there. fitctl withdraws a letter, and then looks at `taken`. So if it says that nothing was done,
 * nothing will be. The fields after the letter are written by the one thread that is serving. */
struct mailbox {
    struct letter letter;
    _Atomic uint64_t taken;
    _Atomic uint64_t answered; /* the ticket that the reply is for */
    struct reply reply;
};

/* Shows a letter that is half written, or is made of two. */
static inline uint64_t letter_checksum(const struct letter *letter)
{
    uint64_t sum = scramble(load_relaxed(&letter->ticket));
    for (size_t i = offsetof(struct letter, expiry_ms); i < sizeof *letter; i++)
        sum = scramble(sum + ((const unsigned char *)letter)[i] + 1);
    return sum;
}

/* The shapes of what fitctl reads. It refuses a process whose list differs from its own. */
#define CONTROL_LAYOUT                                                                             \
    sizeof(struct mailbox), sizeof(struct bell), sizeof(struct lease), sizeof(struct settings),    \
        sizeof(struct registry), sizeof(struct descriptor), offsetof(struct descriptor, next),     \
        offsetof(struct descriptor, bins), sizeof(fit_heap), offsetof(fit_heap, entry),            \
        offsetof(fit_heap, buffer), offsetof(fit_heap, tick_mask), offsetof(fit_heap, lock),       \
        offsetof(fit_heap, segment_count), offsetof(fit_heap, mapping_count),                      \
        offsetof(fit_heap, usage), offsetof(struct bins, scheme), sizeof(struct bin),              \
        offsetof(struct bin, blocks), offsetof(struct bin, searches),                              \
        offsetof(struct lock, acquisitions), sizeof(struct shard), offsetof(struct shard, next),   \
        offsetof(struct shard, slab_overhead_bytes), offsetof(struct shard, unused),               \
        offsetof(struct shard, slabs), sizeof(struct list), offsetof(struct list, base),           \
        offsetof(struct thread_cache, next), CACHE_CLASS_LIMIT, OBJECT_CLASS_LIMIT,                \
        sizeof(struct site), sizeof(struct summary), offsetof(struct table, sites)

#define CONTROL_LAYOUT_LENGTH (sizeof(uint32_t[]){CONTROL_LAYOUT} / sizeof(uint32_t))

/* Constant. Every release keeps the first three fields as they are. */
struct directory {
    const struct directory *self; /* wrong in a library that is only mapped as a file */
    uint64_t format;
    char version[16];
    uint32_t layout[CONTROL_LAYOUT_LENGTH];

    /* What fitctl reads. */
    fit_heap *main_heap, *policy_heap;
    struct registry *registry;
    struct usage *usage;
    struct lock *growth_lock;
    struct shard *first_shard;
    struct thread_cache **first_cache;
    counter *threads, *census, *forks;
    struct settings *settings;
    struct table **table;

    /* What it writes too, besides the policy heap's tick_mask. */
    struct mailbox *mailbox;
    struct bell *bell;
    struct lease *lease;
};

void control_load(void);
void control_before_fork(void);
void control_after_fork_in_child(void);

#endif

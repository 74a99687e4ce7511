/* The page policy: how much idle memory a heap may keep resident. Idle memory is free pages that
 * have not been given back, and what the central lists hold. The call that takes it past the
 * allowance gives the excess back, so a program need make no later call. The allowance is the least
 * of what three rules permit:
 *
 * 1. A quarter of what is in use, or 512 KiB if that is more; plus twice the swing, up to 56 MiB
 *    and a fifth of what is in use. The swing is the largest recent rise in use that only regained
 *    an earlier level. A program that frees 20 MiB has no swing, so that goes back. If it takes
 *    20 MiB again, that is its swing, and its third round finds the pages still there. Each byte
 *    that use then drops below where the rise began takes a byte off the swing.
 *
 *    A hole is cheap if 128 KiB of it can go back with no huge page being split. The other holes,
 *    called pieces, cost up to twenty times more to give back, and often merge as the program goes
 *    on freeing. So there is a higher limit, which has room for pieces too: three times what is in
 *    use, or as much as the pages that it lies on, but only 56 MiB together with the swing. The
 *    threads' lists and the first 2 MiB do not count for this. Cheap holes are held to the lower
 *    limit only while use sinks to new lows, or old pieces would crowd out a loop's pages.
 *
 * 2. Only what is being used. If 30 MiB were idle when a period began, and only 10 MiB of idle
 *    memory were taken during it, 20 MiB go back at its end. A swing that a whole period did not
 *    repeat is forgotten too.
 *
 * 3. Nothing that raises the peak. Idle memory and the pages in use may together exceed the most
 *    that was ever in use by only a slack: a thirty-second, and 3 MiB. Steady churn of large blocks
 *    needs more holes than that, or it would trade one's pages for another's for ever. So while the
 *    peak stands still and this rule keeps biting, the thirty-second grows to at most a quarter.
 *
 * This module only does the arithmetic, on figures that it is given. */
#ifndef FITALLOC_HEAP_ALLOWANCE_H
#define FITALLOC_HEAP_ALLOWANCE_H

#include "base/base.h"

/* With 8 MiB for the threads' caches, this makes the 64 MiB that the manual promises. */
#define MAX_SWING_BYTES (56 * MIB)

/* From this size on, the system call costs less than the pages that it frees. */
#define MIN_CHEAP_HOLE (128 * KIB)

/* A heap's memory at one moment. */
struct holdings {
    size_t in_use;   /* the taken blocks in its segments, less those in the central lists */
    size_t listed;   /* how much of that may only be waiting in threads' lists */
    size_t mapped;   /* the blocks that have mappings of their own */
    size_t idle;     /* resident, and ready to be given back */
    size_t resident; /* all of it, with the pages that free blocks share with taken ones */
};

/* Private to allowance.c, and all zero to begin with. It is atomic, with no lock. The bounds do not
 * rest on these fields being in step, so a lost update costs at most a few page faults. */
struct allowance {
    _Atomic size_t high, low, swing;        /* of use: swing <= high - low */
    atomic_bool is_sinking;                 /* use has made a new low, and has hardly risen since */
    _Atomic size_t period_high, period_low; /* the extremes of use in this period */
    _Atomic size_t kept;                    /* idle since this period began, less what was taken */
    _Atomic size_t ceiling;                 /* while is_overdue, what rule 2 leaves */
    atomic_bool is_overdue;
    _Atomic size_t peak, extra_slack; /* of the pages in use */
    _Atomic uint64_t period_start_ms, last_tick_ms;
};

/* Must see each turning point of use. */
void allowance_observe(struct allowance *allowance, const struct holdings *now);

/* Idle memory has been taken into use. */
void allowance_note_reuse(struct allowance *allowance, size_t bytes);

/* So many bytes have been merged or purged because of the limits. */
void allowance_note_cost(struct allowance *allowance, const struct holdings *before, size_t bytes);

/* Above `cheap` idle bytes, cheap holes must go back; above `any`, pieces too. */
struct limits {
    size_t cheap, any;
};

/* Observes too. */
struct limits allowance_limits(struct allowance *allowance, const struct holdings *now);

/* Applies rule 2 if a period has ended. Returns the share of any overdue memory that falls to this
 * call, so that all of it goes within a second however seldom the calls come. */
size_t allowance_tick(struct allowance *allowance, const struct holdings *now, uint64_t now_ms);

/* The milliseconds until a tick may find more to give back, or SIZE_MAX if none will. */
size_t allowance_next_due(const struct allowance *allowance, const struct holdings *now,
                          uint64_t now_ms);

/* Whether a block of this size repeats an earlier rise, and could stay resident once freed. */
bool allowance_expects(const struct allowance *allowance, const struct holdings *now, size_t size);

/* How much of the resident memory is there only because some is idle, and lies beyond the peak. */
size_t allowance_past_peak(const struct allowance *allowance, const struct holdings *now);

/* See rule 1. */
size_t allowance_swing(const struct allowance *allowance);

#endif

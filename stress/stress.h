/* The stress driver. A run is one scenario through one entry point, in a process of its own. Its
 * workers go in rounds, and between rounds the heap is checked at rest. */
#ifndef FITALLOC_STRESS_H
#define FITALLOC_STRESS_H

#include <fitalloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "random.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* Ends the run, with a printf-style message, unless `condition` holds. */
#define REQUIRE(condition, ...) ((condition) ? (void)0 : fail(__VA_ARGS__))

enum {
    MIN_THREADS = 2,
    MAX_THREADS = 64,
    SLOTS_PER_WORKER = 64, /* few, so that the workers keep meeting in the same blocks */
    TAG_BYTES = 16,
    MIN_ALIGNMENT = 16,
    SHIFT_WAVES = 3,
};

/* One way into the library. `choice` is random, and picks among the entry point's calls. */
typedef struct entry {
    const char *name;
    fit_heap *(*open)(uint64_t seed);
    void *(*allocate)(fit_heap *heap, size_t size, uint64_t choice);
    void *(*resize)(fit_heap *heap, void *ptr, size_t size); /* may be NULL */
    void (*release)(fit_heap *heap, void *ptr, uint64_t choice);
} entry;

/* Holds one live block, or none. */
typedef struct slot {
    atomic_bool claimed; /* guards the rest */
    unsigned char *ptr;
    size_t size;
    size_t pattern;
} slot;

typedef struct worker {
    pthread_t thread;
    size_t index;
    uint64_t random;
    slot *slots; /* its own SLOTS_PER_WORKER of the run's */
} worker;

typedef struct scenario {
    const char *name;
    const char *summary;
    void (*step)(worker *self, size_t step);
    size_t steps; /* by each worker in a round; 0 shares a fixed total among them */
    void (*prepare)(worker *self); /* before each round, with the workers at rest; may be NULL */
    bool against_one_lock;         /* do fixed work twice, and compare the segments */
    bool (*suits)(const entry *);  /* NULL if any entry point will do */
} scenario;

typedef struct settings {
    const scenario *scenario;
    const entry *entry;
    size_t threads;
    size_t min_size, max_size;
    uint64_t seed;
    double seconds;
    bool one_lock; /* make the calls one at a time */
    bool drop_in;  /* libc uses the main heap too, so the driver does not know all its blocks */
} settings;

typedef struct outcome {
    size_t rounds;
    size_t segment_bytes;
} outcome;

/* Set before the workers start. */
extern struct run {
    settings settings;
    fit_heap *heap;
    slot slots[MAX_THREADS * SLOTS_PER_WORKER];
} run;

/* run.c */
outcome run_scenario(const settings *chosen);
void rendezvous(void);
void run_thread(void *(*start)(void *), void *argument);
void run_child(void (*live)(worker *), worker *self);
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* entries.c and scenarios.c. Each table ends with a NULL name. */
extern const entry entries[];
extern const scenario scenarios[];
bool malloc_is_fitalloc(void);
bool entry_is_available(const entry *wanted, const settings *chosen);
bool entry_has_slabs(const entry *wanted);
bool entry_has_calloc_and_pages(const entry *wanted);
void *require_zeroed(void *ptr, size_t size);
bool entry_has_buffer(const entry *wanted);
bool entry_has_thread_heaps(const entry *wanted);
fit_heap *create_random_heap(uint64_t seed, void *buffer, size_t buffer_size);

/* slots.c */
void patterns_init(uint64_t seed);
void pattern_write(slot *held, uint64_t *random);
void pattern_verify(const slot *held, size_t size);
size_t random_size(worker *self);
slot *random_slot(worker *self, size_t owner);
bool slot_claim(slot *wanted);
void slot_unclaim(slot *held);
void slot_fill(worker *self, slot *held, size_t size);
void slot_fill_zeroed(worker *self, slot *held, size_t size);
void slot_resize(worker *self, slot *held, size_t size);
void slot_empty(worker *self, slot *held);
void slot_toggle(worker *self, slot *held, size_t size);

/* lifecycle.c: steps that start and end threads, heaps and processes, or watch those who do. */
void step_observe(worker *self, size_t step);
void step_threads(worker *self, size_t step);
void step_heaps(worker *self, size_t step);
void step_fork(worker *self, size_t step);

/* shift.c: a step for each wave, and one to clear up. */
void prepare_shift(worker *self);
void step_shift(worker *self, size_t step);

/* purge.c: one step is a whole round. */
void prepare_purge(worker *self);
void step_purge(worker *self, size_t step);

/* profile.c */
void prepare_profile(worker *self);
void step_profile(worker *self, size_t step);

/* scenarios.c */
void empty_all(worker *self);
void step_mixed(worker *self, size_t step);
void step_realloc(worker *self, size_t step);

/* checks.c */
void check_heap(fit_heap *heap, fit_check *result);
fit_stats read_stats(fit_heap *heap);
void check_at_rest(void);
void check_all_is_purged(void);

#endif

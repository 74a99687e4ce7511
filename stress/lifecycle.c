/* Scenarios in which threads, heaps and processes come and go, and others watch. */
#include <string.h>

#include "stress.h"

/* A sanitizer's runtime cannot start threads in the child of a threaded process. */
#ifdef STRESS_SANITIZED
#define CHILD_STARTS_THREAD false
#else
#define CHILD_STARTS_THREAD true
#endif

/* How many steps of plain traffic go with one costly event, on average. */
enum { STEPS_PER_LOOK = 32, STEPS_PER_THREAD = 16, STEPS_PER_HEAP = 16, STEPS_PER_FORK = 256 };

enum {
    BRIEF_STEPS = 8, /* the life of a short thread or heap */
    BRIEF_HEAP_BYTES = 64 * 1024,
    REPORT_BYTES = 4096,
};

static bool one_in(worker *self, size_t steps)
{
    return random_below(&self->random, steps) == 0;
}

static bool is_observer(const worker *self)
{
    return self->index % 4 == 1;
}

typedef struct extent {
    const char *start, *end;
} extent;

/* A snapshot taken during traffic must still be made of whole blocks. */
static int visit_in_traffic(void *ptr, size_t size, fit_block_state state, void *context)
{
    extent *previous = context;
    (void)state;
    REQUIRE(size >= MIN_ALIGNMENT && (uintptr_t)ptr % MIN_ALIGNMENT == 0,
            "the walk gave a block of %zu bytes at %p", size, ptr);
    REQUIRE((char *)ptr < previous->start || (char *)ptr >= previous->end,
            "the walk gave %p, inside the block before it", ptr);
    *previous = (extent){ptr, (char *)ptr + size};
    return 0;
}

/* The calls that go through the lists of heaps and of thread caches. */
static void look_at_all_heaps(worker *self)
{
    char report[REPORT_BYTES];
    switch (random_below(&self->random, 8)) {
    case 0:
        fit_purge();
        break;
    case 1:
        REQUIRE(fit_format_stats(report, sizeof report, FIT_FORMAT_JSON) > 0 && report[0] == '{',
                "the JSON report is empty");
        break;
    default:
        REQUIRE(read_stats(NULL).threads <= 2 * run.settings.threads + 1,
                "the statistics count more threads than exist");
    }
}

void step_observe(worker *self, size_t step)
{
    step_mixed(self, step);
    if (!one_in(self, STEPS_PER_LOOK))
        return;
    extent previous = {0};
    fit_bin_stats bin = {.size = sizeof bin};
    switch (random_below(&self->random, 8)) {
    case 0:
        REQUIRE(fit_heap_walk(run.heap, visit_in_traffic, &previous) == 0, "the walk failed");
        break;
    case 1:
        check_heap(run.heap, NULL);
        break;
    case 2:
        REQUIRE(fit_get_bin_stats(run.heap, 0, &bin) == 0, "bin 0 has no statistics");
        break;
    case 3:
        fit_flush_cache();
        break;
    default:
        look_at_all_heaps(self);
    }
}

static pthread_key_t exit_key;
static pthread_once_t exit_key_once = PTHREAD_ONCE_INIT;

static void work_at_exit(void *self)
{
    step_mixed(self, 0);
}

static void create_exit_key(void)
{
    REQUIRE(pthread_key_create(&exit_key, work_at_exit) == 0, "cannot create a pthread key");
}

static void *live_briefly(void *self)
{
    for (size_t step = 0; step < BRIEF_STEPS; step++)
        step_mixed(self, step);
    /* Made after the library's key, so that its destructor finds the cache already gone. */
    pthread_once(&exit_key_once, create_exit_key);
    pthread_setspecific(exit_key, self);
    return NULL;
}

void step_threads(worker *self, size_t step)
{
    step_mixed(self, step);
    if (is_observer(self))
        look_at_all_heaps(self);
    else if (one_in(self, STEPS_PER_THREAD))
        run_thread(live_briefly, self);
}

/* Destroys the heap with blocks still in it, and at once reuses the buffer, if it had one. */
static void use_brief_heap(worker *self)
{
    char buffer[BRIEF_HEAP_BYTES];
    uint64_t seed = random_next(&self->random);
    fit_heap *heap = one_in(self, 2) ? create_random_heap(seed, buffer, sizeof buffer)
                                     : create_random_heap(seed, NULL, 0);
    slot blocks[BRIEF_STEPS];
    for (size_t i = 0; i < COUNT(blocks); i++) {
        blocks[i].size = random_below(&self->random, sizeof buffer / COUNT(blocks) / 2);
        blocks[i].ptr = fit_heap_malloc(heap, blocks[i].size);
        pattern_write(&blocks[i], &self->random);
    }
    for (size_t i = 0; i < COUNT(blocks); i++) {
        pattern_verify(&blocks[i], blocks[i].size);
        if (!one_in(self, 4))
            fit_heap_free(heap, blocks[i].ptr);
    }
    check_heap(heap, NULL);
    fit_heap_destroy(heap);
    explicit_bzero(buffer, sizeof buffer);
}

void step_heaps(worker *self, size_t step)
{
    step_mixed(self, step);
    if (is_observer(self))
        look_at_all_heaps(self);
    else if (one_in(self, STEPS_PER_HEAP))
        use_brief_heap(self);
}

static void live_as_child(worker *self)
{
    check_heap(run.heap, NULL);
    for (size_t i = 0; i < SLOTS_PER_WORKER; i++) {
        slot_empty(self, &self->slots[i]);
        slot_fill(self, &self->slots[i], random_size(self));
    }
    if (CHILD_STARTS_THREAD)
        run_thread(live_briefly, self);
    use_brief_heap(self);
    look_at_all_heaps(self);
    check_heap(run.heap, NULL);
}

void step_fork(worker *self, size_t step)
{
    step_observe(self, step);
    if (one_in(self, STEPS_PER_HEAP * STEPS_PER_HEAP))
        use_brief_heap(self);
    if (one_in(self, STEPS_PER_FORK))
        run_child(live_as_child, self);
}

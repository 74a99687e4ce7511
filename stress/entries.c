/* The entry points, each behind the same four functions. */
#include <my_malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "stress.h"

enum {
    CALL_KINDS = 8,      /* one call in eight is aligned, and one is a calloc */
    ALIGNMENT_KINDS = 8, /* 32 to 4,096 */
    BUFFER_SLACK = 4,    /* worst fit needs a few times the live bytes */
    PROBE_SIZE = 100000,
};

static size_t alignment_for(uint64_t choice)
{
    return (size_t)2 * MIN_ALIGNMENT << (choice / CALL_KINDS % ALIGNMENT_KINDS);
}

static void *require_aligned(void *ptr, size_t alignment)
{
    REQUIRE((uintptr_t)ptr % alignment == 0, "%p is not aligned to %zu", ptr, alignment);
    return ptr;
}

/* Every byte equals the next. Sanitizers check that as one access. */
void *require_zeroed(void *ptr, size_t size)
{
    const char *bytes = ptr;
    REQUIRE(!ptr || size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0),
            "calloc's block %p of %zu bytes is not zero", ptr, size);
    return ptr;
}

/* Worst fit's segment varies by a tenth from one run to the next, so runs that are compared leave
 * it out. */
static fit_policy policy_for(uint64_t choice)
{
    uint64_t policies = run.settings.scenario->against_one_lock ? FIT_WORST_FIT : FIT_WORST_FIT + 1;
    return (fit_policy)(choice % policies);
}

static fit_heap *policy_open(uint64_t seed)
{
    (void)seed;
    return fit_policy_heap();
}

static void *policy_allocate(fit_heap *heap, size_t size, uint64_t choice)
{
    static void *(*const calls[])(size_t) = {
        [FIT_BEST_FIT] = bf_malloc, [FIT_FIRST_FIT] = ff_malloc, [FIT_WORST_FIT] = wf_malloc};
    (void)heap;
    return calls[policy_for(choice)](size);
}

static void policy_release(fit_heap *heap, void *ptr, uint64_t choice)
{
    static void (*const calls[])(void *) = {ff_free, bf_free, wf_free};
    (void)heap;
    calls[choice % COUNT(calls)](ptr);
}

/* The coursework's published design, or another that the seed picks. */
static fit_heap *designed_open(uint64_t seed)
{
    static const char *const designs[] = {
        "policy_heap_classes=one-list,policy_heap_order=address",
        "policy_heap_classes=powers-of-two,policy_heap_order=size,policy_heap_split_threshold=32",
        "policy_heap_good_enough=128,policy_heap_split_threshold=256",
    };
    REQUIRE(fit_set_options(designs[seed % COUNT(designs)]) == 0, "the design was refused");
    return fit_policy_heap();
}

static void *ts_allocate(fit_heap *heap, size_t size, uint64_t choice)
{
    (void)heap;
    return choice % CALL_KINDS == 0 ? ts_malloc_lock(size) : ts_malloc_nolock(size);
}

static void ts_release(fit_heap *heap, void *ptr, uint64_t choice)
{
    (void)heap;
    (choice % CALL_KINDS == 0 ? ts_free_lock : ts_free_nolock)(ptr);
}

fit_heap *create_random_heap(uint64_t seed, void *buffer, size_t buffer_size)
{
    fit_heap_options options = {
        .size = sizeof options, .buffer = buffer, .buffer_size = buffer_size};
    options.policy = policy_for(random_next(&seed));
    options.order = (fit_order)random_below(&seed, FIT_ORDER_SIZE + 1);
    options.classes = (fit_classes)random_below(&seed, FIT_CLASSES_ONE_LIST + 1);
    /* With coarse classes, first fit varies from run to run as much as worst fit does. */
    if (run.settings.scenario->against_one_lock && options.classes != FIT_CLASSES_FINE)
        options.policy = FIT_BEST_FIT;
    const char *error = NULL;
    fit_heap *heap = fit_heap_create(&options, &error);
    REQUIRE(heap, "cannot create a heap: %s", error);
    return heap;
}

static fit_heap *created_open(uint64_t seed)
{
    return create_random_heap(seed, NULL, 0);
}

static fit_heap *buffer_open(uint64_t seed)
{
    size_t largest_block = run.settings.max_size + ((size_t)MIN_ALIGNMENT << ALIGNMENT_KINDS);
    size_t size = BUFFER_SLACK * run.settings.threads * SLOTS_PER_WORKER * largest_block;
    static void *buffer; /* a later heap of the run inherits it, with the old tags in it */
    if (!buffer)
        buffer = mmap(NULL, size, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    REQUIRE(buffer != MAP_FAILED, "cannot map a buffer of %zu bytes: %m", size);
    return create_random_heap(seed, buffer, size);
}

static void *created_allocate(fit_heap *heap, size_t size, uint64_t choice)
{
    size_t alignment = alignment_for(choice);
    if (choice % CALL_KINDS == 0)
        return require_aligned(fit_heap_aligned_alloc(heap, alignment, size), alignment);
    if (choice % CALL_KINDS == 1)
        return require_zeroed(fit_heap_calloc(heap, 1, size), size);
    return fit_heap_malloc(heap, size);
}

static void created_release(fit_heap *heap, void *ptr, uint64_t choice)
{
    (void)choice;
    fit_heap_free(heap, ptr);
}

/* fit_malloc and malloc have the same shape. Volatile, or the compiler would reason about the
 * calls instead of making them. */
static volatile struct family {
    void *(*allocate)(size_t);
    void *(*zeroed)(size_t, size_t);
    void *(*aligned)(size_t, size_t);
    void *(*resize)(void *, size_t);
    void (*release)(void *);
} family;

static fit_heap *fit_open(uint64_t seed)
{
    (void)seed;
    family = (struct family){fit_malloc, fit_calloc, fit_aligned_alloc, fit_realloc, fit_free};
    return fit_main_heap();
}

static fit_heap *malloc_open(uint64_t seed)
{
    (void)seed;
    family = (struct family){malloc, calloc, aligned_alloc, realloc, free};
    return fit_main_heap();
}

static void *family_allocate(fit_heap *heap, size_t size, uint64_t choice)
{
    (void)heap;
    switch (choice % CALL_KINDS) {
    case 0:
        return require_aligned(family.aligned(alignment_for(choice), size), alignment_for(choice));
    case 1:
        return require_zeroed(family.zeroed(1, size), size);
    default:
        return family.allocate(size);
    }
}

static void *family_resize(fit_heap *heap, void *ptr, size_t size)
{
    (void)heap;
    return family.resize(ptr, size);
}

static void family_release(fit_heap *heap, void *ptr, uint64_t choice)
{
    (void)heap;
    (void)choice;
    family.release(ptr);
}

bool malloc_is_fitalloc(void)
{
    size_t before = read_stats(fit_main_heap()).live_bytes;
    void *volatile probe = malloc(PROBE_SIZE);
    size_t after = read_stats(fit_main_heap()).live_bytes;
    free(probe);
    return after >= before + PROBE_SIZE;
}

bool entry_is_available(const entry *wanted, const settings *chosen)
{
    return wanted->open != malloc_open || chosen->drop_in;
}

bool entry_has_slabs(const entry *wanted)
{
    return wanted->allocate == family_allocate;
}

bool entry_has_calloc_and_pages(const entry *wanted)
{
    return entry_has_slabs(wanted) || wanted->open == created_open;
}

bool entry_has_buffer(const entry *wanted)
{
    return wanted->open == buffer_open;
}

bool entry_has_thread_heaps(const entry *wanted)
{
    return wanted->allocate == ts_allocate;
}

const entry entries[] = {
    {"policy", policy_open, policy_allocate, fit_heap_realloc, policy_release},
    {"design", designed_open, policy_allocate, fit_heap_realloc, policy_release},
    {"ts", policy_open, ts_allocate, NULL, ts_release},
    {"fit", fit_open, family_allocate, family_resize, family_release},
    {"heap", created_open, created_allocate, fit_heap_realloc, created_release},
    {"buffer", buffer_open, created_allocate, fit_heap_realloc, created_release},
    {"malloc", malloc_open, family_allocate, family_resize, family_release},
    {0},
};

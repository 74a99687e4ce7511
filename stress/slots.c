/* Live blocks, and the pattern that each carries from its allocation to its free. */
#include <string.h>

#include "stress.h"

/* A pattern is a window on the noise, repeated. Sanitizers check a memcpy as one access, which
 * leaves the time for the library. */
enum { WINDOW = 4096, PATTERNS = 65536 };
enum { DENSE_BYTES = 65536, SPARSE_WINDOW = 16 };
static unsigned char noise[PATTERNS + WINDOW];

static pthread_mutex_t one_lock = PTHREAD_MUTEX_INITIALIZER;

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Far into a block, a few bytes in each page are enough to show that it was purged or shared. */
static size_t window_at(size_t at, size_t size)
{
    return smaller(at < DENSE_BYTES ? WINDOW : SPARSE_WINDOW, size - at);
}

void patterns_init(uint64_t seed)
{
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (unsigned char)random_next(&seed);
}

void pattern_write(slot *held, uint64_t *random)
{
    REQUIRE(held->ptr, "a request for %zu bytes failed", held->size);
    REQUIRE((uintptr_t)held->ptr % MIN_ALIGNMENT == 0, "%p is misaligned", (void *)held->ptr);
    held->pattern = random_below(random, PATTERNS);
    for (size_t at = 0; at < held->size; at += WINDOW)
        memcpy(held->ptr + at, noise + held->pattern, window_at(at, held->size));
}

void pattern_verify(const slot *held, size_t size)
{
    for (size_t at = 0; at < size; at += WINDOW)
        REQUIRE(memcmp(held->ptr + at, noise + held->pattern, window_at(at, size)) == 0,
                "the live block %p of %zu bytes was overwritten", (void *)held->ptr, held->size);
}

/* Halves the range a random number of times, so that each doubling of size gets its share. */
size_t random_size(worker *self)
{
    size_t range = run.settings.max_size - run.settings.min_size + 1;
    size_t halvings = 0;
    while (range >> halvings >= 2 * MIN_ALIGNMENT)
        halvings++;
    range >>= random_below(&self->random, halvings + 1);
    return run.settings.min_size + random_below(&self->random, range);
}

slot *random_slot(worker *self, size_t owner)
{
    size_t first = owner % run.settings.threads * SLOTS_PER_WORKER;
    return &run.slots[first + random_below(&self->random, SLOTS_PER_WORKER)];
}

/* A flag for each slot orders only the threads that share a block. A common lock would order them
 * all, and hide the library's races from ThreadSanitizer. */
bool slot_claim(slot *wanted)
{
    return !atomic_exchange_explicit(&wanted->claimed, true, memory_order_acquire);
}

void slot_unclaim(slot *held)
{
    atomic_store_explicit(&held->claimed, false, memory_order_release);
}

static void begin_call(void)
{
    if (run.settings.one_lock)
        pthread_mutex_lock(&one_lock);
}

static void end_call(void)
{
    if (run.settings.one_lock)
        pthread_mutex_unlock(&one_lock);
}

void slot_fill(worker *self, slot *held, size_t size)
{
    begin_call();
    held->ptr = run.settings.entry->allocate(run.heap, size, random_next(&self->random));
    end_call();
    held->size = size;
    pattern_write(held, &self->random);
}

void slot_fill_zeroed(worker *self, slot *held, size_t size)
{
    held->ptr = require_zeroed(fit_heap_calloc(run.heap, 1, size), size);
    held->size = size;
    pattern_write(held, &self->random);
}

void slot_resize(worker *self, slot *held, size_t size)
{
    if (!run.settings.entry->resize) {
        slot_empty(self, held);
        slot_fill(self, held, size);
        return;
    }
    size = size ? size : 1; /* 0 would free the block */
    pattern_verify(held, held->size);
    begin_call();
    held->ptr = run.settings.entry->resize(run.heap, held->ptr, size);
    end_call();
    REQUIRE(held->ptr, "a realloc from %zu to %zu bytes failed", held->size, size);
    pattern_verify(held, smaller(held->size, size));
    held->size = size;
    pattern_write(held, &self->random);
}

void slot_empty(worker *self, slot *held)
{
    if (!held->ptr)
        return;
    pattern_verify(held, held->size);
    begin_call();
    run.settings.entry->release(run.heap, held->ptr, random_next(&self->random));
    end_call();
    held->ptr = NULL;
}

void slot_toggle(worker *self, slot *held, size_t size)
{
    if (held->ptr)
        slot_empty(self, held);
    else
        slot_fill(self, held, size);
}

/* Larger blocks, and the calls other than malloc. */
#include "workloads.h"

void medium_churn(size_t index, void *shared)
{
    (void)shared;
    enum { LIVE = 2000 };
    void **slots = new_slots(LIVE);
    rng random = rng_seeded(index);
    for (size_t left = scaled(250000); left > 0; left--) {
        size_t size = rng_skewed(&random, KIB, 64 * KIB);
        replace(&slots[rng_below(&random, LIVE)], size);
    }
    release_slots(slots, LIVE);
}

void buffers(size_t index, void *shared)
{
    (void)shared;
    enum { LIVE = 12 };
    void **slots = new_slots(LIVE);
    rng random = rng_seeded(index);
    for (size_t left = scaled(100); left > 0; left--) {
        size_t size = rng_between(&random, MIB, 25 * MIB);
        replace(&slots[rng_below(&random, LIVE)], size);
    }
    release_slots(slots, LIVE);
}

/* Many buffers grow in turn, so they are in each other's way. Half grow as strings do, by what is
 * appended; half as vectors do, by half their size. At its goal, a buffer starts again. */
void realloc_growth(size_t index, void *shared)
{
    (void)shared;
    enum { LIVE = 512 };
    void **slots = new_slots(LIVE);
    size_t sizes[LIVE] = {0}, goals[LIVE] = {0};
    rng random = rng_seeded(index);
    for (size_t left = scaled(400000); left > 0; left--) {
        size_t i = rng_below(&random, LIVE);
        int is_vector = i % 2 != 0;
        if (sizes[i] >= goals[i]) {
            release(slots[i]);
            slots[i] = NULL;
            sizes[i] = 0;
            goals[i] = rng_skewed(&random, 256, is_vector ? MIB : 16 * KIB);
        }
        size_t added = is_vector ? sizes[i] / 2 + 16 : rng_between(&random, 8, 128);
        slots[i] = checked(realloc(slots[i], sizes[i] + added));
        fill((char *)slots[i] + sizes[i], added);
        sizes[i] += added;
    }
    release_slots(slots, LIVE);
}

/* Vector data, cache-line-aligned structures and page-aligned buffers. */
void aligned(size_t index, void *shared)
{
    (void)shared;
    enum { LIVE = 10000 };
    static const size_t alignments[] = {32, 32, 64, 64, 64, 128, 256, 4096};
    void **slots = new_slots(LIVE);
    rng random = rng_seeded(index);
    for (size_t left = scaled(2000000); left > 0; left--) {
        size_t alignment = alignments[rng_below(&random, COUNT_OF(alignments))];
        size_t size = rng_skewed(&random, 32, 8 * KIB);
        void **slot = &slots[rng_below(&random, LIVE)];
        release(*slot);
        if (posix_memalign(slot, alignment, size) != 0)
            die("no block of %zu bytes aligned to %zu", size, alignment);
        fill(*slot, size);
    }
    release_slots(slots, LIVE);
}

/* Each phase fills the same number of bytes with blocks half as large again as the last phase's,
 * then frees all but a few, which pin its pages to the end. */
void shifting_sizes(size_t index, void *shared)
{
    (void)shared;
    enum { SMALLEST = 32, LARGEST = 8 * KIB, ONE_SURVIVOR_IN = 100, SWEEPS = 2 };
    size_t phase_bytes = scaled(48 * MIB), capacity = phase_bytes / SMALLEST + 1, kept = 0;
    void **blocks = new_slots(capacity), **survivors = new_slots(capacity);
    rng random = rng_seeded(index);
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        for (size_t low = SMALLEST; low <= LARGEST; low += low / 2) {
            size_t count = phase_bytes / (low + low / 4);
            for (size_t i = 0; i < count; i++)
                blocks[i] = take(rng_between(&random, low, low + low / 2));
            for (size_t i = 0; i < count; i++) {
                if (rng_below(&random, ONE_SURVIVOR_IN) == 0 && kept < capacity)
                    survivors[kept++] = blocks[i];
                else
                    release(blocks[i]);
            }
        }
    }
    free(blocks);
    release_slots(survivors, kept);
}

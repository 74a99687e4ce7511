#include "spike.h"

#include <string.h>

#define PROMISED_BYTES (16 * MIB)

void *blocks[MAX_BLOCKS];
size_t count, start;
static unsigned seed = 1;

void take_spike(size_t bytes)
{
    memset(blocks, 0, sizeof blocks);
    start = resident_bytes();
    count = 0;
    for (size_t taken = 0; taken < bytes;) {
        size_t size = value != MIXED ? value : 16 + (size_t)rand_r(&seed) % (KIB - 16);
        CHECK(count < MAX_BLOCKS);
        blocks[count++] = chain_take(1, size);
        taken += size;
    }
    CHECK_AT_MOST(bytes * 3 / 4, resident_growth_since(start) + idle_bytes());
}

void free_every(size_t first, size_t step)
{
    for (size_t i = first; i < count; i += step)
        api->give(blocks[i]);
}

void check_little_is_held(size_t excused)
{
    printf("%zu KiB held\n", resident_growth_since(start) / KIB);
    CHECK_AT_MOST(resident_growth_since(start), excused + PROMISED_BYTES);
    check_heap();
}

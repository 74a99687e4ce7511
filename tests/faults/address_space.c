/* Free memory gives its addresses back too, so that it counts against no limit. */
#include "support/isolated.h"

#include <sys/mman.h>
#include <sys/resource.h>

/* The blocks are untouched, and a small one stays above them. */
ISOLATED(address_space_goes_back_from_the_middle_of_the_heap, VIA_MAIN, VALUES(0, 1, 2), MEASURED)
{
    static void *blocks[4096];
    const size_t count = COUNT_OF(blocks), bytes = count * MIB;
    size_t before = status_bytes("VmData:");
    for (size_t i = 0; i < count; i++)
        CHECK((blocks[i] = api->take(MIB)));
    block above = block_take(MIB);
    if (value == 1)
        shuffle(blocks, count);
    for (size_t i = 0; i < count; i++)
        api->give(blocks[value == 2 ? count - 1 - i : i]);
    printf("%zu MiB of data\n", (status_bytes("VmData:") - before) / MIB);
    CHECK_AT_MOST(status_bytes("VmData:"), before + bytes / 16);
    check_heap();

    /* The same addresses are used again, so that a second spike needs no more. */
    char *top = sbrk(0);
    for (size_t i = 0; i < count * 3 / 4; i++)
        CHECK(api->take(MIB));
    CHECK(sbrk(0) == top);
    block_give(above);
    check_heap();
}

ISOLATED(after_a_spike_mmap_has_room_under_a_data_limit, VIA_MAIN, VALUES(256, TAGGED_SIZE),
         .resource = RLIMIT_DATA, .limit = 256 * MIB, MEASURED)
{
    void **newest = chain_take(180 * MIB / value, value);
    chain_give(*newest);
    CHECK(mmap(NULL, 160 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) !=
          MAP_FAILED);
}

ISOLATED(a_request_that_can_never_be_met_disturbs_nothing, VIA_USUAL,
         .options = "purge_delay=never", .resource = RLIMIT_AS, .limit = 4 * GIB, MEASURED)
{
    fit_free(fit_malloc(LARGE_SIZE));
    fit_stats before = {.size = sizeof before}, after = before;
    CHECK(fit_get_stats(NULL, &before) == 0);
    CHECK(!block_try(8 * GIB).ptr);
    CHECK(fit_get_stats(NULL, &after) == 0);
    CHECK(before.cached_bytes >= LARGE_SIZE);
    CHECK_EQUAL(after.cached_bytes, before.cached_bytes);
}

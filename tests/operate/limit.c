/* The memory limit, and recovery from it. */
#include "support/isolated.h"

#define LIMIT (16 * MIB)
#define LIMIT_OPTION .options = "limit=16M"
#define VIA_THE_OS (VIA_USUAL | VIA_OS_HEAP)

/* block_try checks that the refusal is ENOMEM. */
static void *fill(size_t size, size_t *total)
{
    void *chain = NULL;
    *total = 0;
    for (void *ptr; (ptr = block_try(size).ptr); *total += size) {
        chain_push(&chain, ptr, size);
        CHECK_AT_MOST(*total, LIMIT);
    }
    return chain;
}

ISOLATED(nearly_all_of_the_limit_can_be_used_again_and_again, VIA_THE_OS, LIMIT_OPTION,
         VALUES(256, CACHED_SIZE, TAGGED_SIZE))
{
    for (size_t round = 0; round < 3; round++) {
        size_t total;
        void *chain = fill(value, &total);
        CHECK_AT_MOST(LIMIT / 8 * 7, total);
        check_heap();
        chain_give(chain);
    }
}

ISOLATED(caches_are_drained_before_a_refusal, VIA_MAIN, LIMIT_OPTION,
         VALUES(SLAB_SIZE, LARGEST_SLAB_SIZE, CACHED_SIZE))
{
    size_t total;
    chain_give(fill(value, &total));
    CHECK(heap_stats().cached_bytes > 0);
    block_give(block_take(LIMIT - MIB / 2));
}

ISOLATED(the_limit_covers_all_heaps_together, VIA_FF | VIA_OS_HEAP, LIMIT_OPTION)
{
    void *in_main_heap = fit_malloc(10 * MIB);
    CHECK(in_main_heap && !block_try(10 * MIB).ptr);
    fit_free(in_main_heap);
    block_give(block_take(10 * MIB));
}

ISOLATED(memory_freed_in_another_heap_serves_the_main_heap, VIA_FF | VIA_OS_HEAP, LIMIT_OPTION)
{
    block_give(block_take(10 * MIB));
    fit_purge();
    CHECK(fit_malloc(10 * MIB));
}

ISOLATED(a_refused_realloc_keeps_the_block, VIA_MAIN | VIA_OS_HEAP, LIMIT_OPTION,
         VALUES(BINNED_SIZES))
{
    block kept = block_take(value);
    CHECK(!api->resize(kept.ptr, LIMIT) && !api->resize(kept.ptr, MAPPED_SIZE));
    block_give(kept);
    check_heap();
}

ISOLATED(the_limit_can_be_lifted, VIA_THE_OS, LIMIT_OPTION)
{
    CHECK(!block_try(MAPPED_SIZE).ptr);
    CHECK(fit_set_options("limit=0") == 0);
    block_give(block_take(MAPPED_SIZE));
}

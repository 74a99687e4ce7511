/* fit_heap_calloc, in each kind of heap. */
#include "support/isolated.h"

#include <errno.h>
#include <string.h>

#define EACH_HEAP (VIA_FIT | VIA_BF | VIA_OS_HEAP | VIA_BUFFER_HEAP)

/* The second block is part used memory and part fresh. */
ISOLATED(used_memory_comes_back_as_zero, EACH_HEAP, VALUES(BINNED_SIZES))
{
    for (size_t count = 1; count <= 2; count++) {
        fit_heap_free(api->heap(), memset(fit_heap_malloc(api->heap(), value), 0xa5, value));
        void *ptr = fit_heap_calloc(api->heap(), count, value);
        CHECK(ptr && is_filled(ptr, 0, count * value));
        fit_heap_free(api->heap(), memset(ptr, 0xa5, count * value));
    }
    check_heap();
}

ISOLATED(fresh_pages_are_not_touched, VIA_FIT | VIA_BF | VIA_OS_HEAP, .unsanitized = true)
{
    size_t before = resident_bytes();
    CHECK(fit_heap_calloc(api->heap(), 256, MIB));
    CHECK_AT_MOST(resident_growth_since(before), 16 * MIB);
}

ISOLATED(it_may_be_the_policy_heaps_first_call, VIA_BF, .options = "policy_heap_classes=one-list")
{
    void *ptr = fit_heap_calloc(api->heap(), 1, LARGE_SIZE);
    api->give(api->take(TAGGED_SIZE));
    fit_heap_free(api->heap(), ptr);
    check_heap();
}

ISOLATED(an_overflow_fails_and_size_0_does_not, EACH_HEAP)
{
    CHECK(!fit_heap_calloc(api->heap(), SIZE_MAX / 2 + 2, 2) && errno == ENOMEM);
    CHECK(fit_heap_calloc(api->heap(), 0, SIZE_MAX));
}

ISOLATED(the_heaps_limit_holds, VIA_FIT)
{
    fit_heap *heap =
        fit_heap_create(&(fit_heap_options){.size = sizeof(fit_heap_options), .limit = MIB}, NULL);
    CHECK(!fit_heap_calloc(heap, 2, MIB) && errno == ENOMEM);
    CHECK(fit_heap_calloc(heap, 2, 64 * KIB));
}

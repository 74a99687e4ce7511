/* glibc's tuning call, answered in fitalloc's terms. */
#include "api/dropin/alias.h"
#include "base/settings.h"

#include <malloc.h>

#define CHECK_ACTION_ABORTS 2

/* As in glibc, a negative threshold is one that is never reached. */
static size_t as_size(int threshold)
{
    return threshold < 0 ? PTRDIFF_MAX : (size_t)threshold;
}

PUBLIC int mallopt(int param, int val)
{
    switch (param) {
    case M_TRIM_THRESHOLD:
        store_relaxed(&settings.trim_threshold, as_size(val));
        return 1;
    case M_MMAP_THRESHOLD:
        store_relaxed(&settings.map_threshold, as_size(val));
        return 1;
    case M_MMAP_MAX:
        store_relaxed(&settings.max_mappings, val < 0 ? 0 : (size_t)val);
        return 1;
    case M_CHECK_ACTION:
        store_relaxed(&settings.go_on_after_misuse, !(val & CHECK_ACTION_ABORTS));
        return 1;
    case M_MXFAST:
    case M_TOP_PAD:
    case M_ARENA_TEST:
    case M_ARENA_MAX:
        return 1; /* they tune machinery that fitalloc lacks, and callers take 0 for an error */
    case M_PERTURB:
        return val == 0;
    default:
        return 0;
    }
}

ALSO_AS(__libc_mallopt, mallopt);

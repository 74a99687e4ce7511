#include "cache/bell.h"

#include "pages/page_map.h"

#define BLOCK_RANGE (MAX_CACHED_SIZE - MAX_OBJECT_SIZE)

struct bell bell = {MIN_BLOCK_REQUEST, BLOCK_RANGE, 0};
void (*_Atomic bell_answer)(void);

static bool put_back(_Atomic size_t *limit, size_t value)
{
    bool has_changed = load_relaxed(limit) != value;
    if (UNLIKELY(has_changed))
        atomic_store(limit, value);
    return has_changed;
}

/* A window that has grown passes for a ring, which costs only a look for a request. */
void bell_check(void)
{
    bool has_rung = put_back(&bell.object_limit, MIN_BLOCK_REQUEST);
    has_rung |= put_back(&bell.block_range, BLOCK_RANGE);
    has_rung |= put_back(&bell.window_size, load_acquire(&window.size));
    if (UNLIKELY(has_rung) && load_acquire(&bell_answer))
        load_relaxed (&bell_answer)();
}

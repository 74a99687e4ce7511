#include "pages/region.h"

#include "base/checker.h"
#include "base/settings.h"
#include "pages/states.h"

/* The kernel packs mappings downwards, leaving no room to extend one. So a new region is hinted
 * into one of several lanes far below the others. Nothing is reserved: a taken hint is ignored. */
#define LANE_SIZE (16 * GIB)
#define LANE_COUNT 32

static atomic_bool is_sole_malloc;
static uintptr_t lanes_top;     /* guarded by the growth lock */
static unsigned regions_mapped; /* guarded by the growth lock */

void growth_note_sole_malloc(void)
{
    store_relaxed(&is_sole_malloc, true);
}

/* glibc's malloc moves the break under a lock of its own, which we cannot take. */
static bool break_is_safe(void)
{
    return (is_single_threaded() || load_relaxed(&is_sole_malloc)) &&
           !load_relaxed(&settings.no_break);
}

static void *next_lane(void)
{
    if (lanes_top == 0) {
        char *probe = os_map(NULL, os_page_size());
        if (!probe)
            return NULL;
        os_unmap(probe, os_page_size());
        lanes_top = (uintptr_t)align_down(probe, HUGE_PAGE);
    }
    size_t distance = (1 + regions_mapped++ % LANE_COUNT) * LANE_SIZE;
    return lanes_top / 2 > distance ? (void *)(lanes_top - distance) : NULL;
}

/* Others move the break too, by any amount, so it is read each time and never assumed. */
static char *fetch_from_break(char *required, size_t size)
{
    char *now = break_is_safe() ? os_move_break(0) : NULL;
    if (!now || (required && now != required))
        return NULL;
    char *start = align_up(now, os_page_size());
    ptrdiff_t distance = start + size - now;
    if (os_move_break(distance) != now)
        return NULL;
    if (page_map_cover((struct span){start, start + size}))
        return start;
    os_move_break(-distance);
    return NULL;
}

static char *fetch_by_mapping(char *required, size_t size)
{
    char *start = os_map(required ? required : next_lane(), size);
    if (!start)
        return NULL;
    if ((!required || start == required) && page_map_cover((struct span){start, start + size}))
        return start;
    os_unmap(start, size);
    return NULL;
}

/* Returns an empty span on failure. */
static struct span fetch(bool from_break, char *required, size_t least, size_t wanted, owner entry)
{
    char *(*source)(char *, size_t) = from_break ? fetch_from_break : fetch_by_mapping;
    least = round_up(least, os_page_size());
    size_t size = max_size(least, round_up(wanted, os_page_size()));
    char *start = source(required, size);
    if (!start && size > least) {
        size = least;
        start = source(required, size);
    }
    if (!start)
        return (struct span){NULL, NULL};
    struct span span = {start, start + size};
    page_map_set(span, entry);
    return span;
}

bool region_create(struct region *region, size_t least, size_t wanted, owner entry,
                   bool may_use_break)
{
    *region = (struct region){.from_break = true};
    if (may_use_break)
        region->span = fetch(true, NULL, least, wanted, entry);
    if (!region->span.start)
        *region = (struct region){.span = fetch(false, NULL, least, wanted, entry)};
    return region->span.start != NULL;
}

bool region_extend(struct region *region, size_t least, size_t wanted, owner entry)
{
    struct span added = fetch(region->from_break, region->span.end, least, wanted, entry);
    if (added.start)
        region->span.end = added.end;
    return added.start != NULL;
}

bool region_can_shrink(const struct region *region)
{
    return !region->from_break || (break_is_safe() && os_move_break(0) == region->span.end);
}

bool region_shrink(struct region *region, char *end, owner successor)
{
    struct span cut = {end, region->span.end};
    bool from_break = region->from_break;
    if (from_break && !os_move_break(cut.start - cut.end))
        return false;
    region->span.end = end; /* the region may describe itself, so this precedes the unmapping */
    checker_forget(cut.start, span_size(cut));
    pages_forget(cut);
    page_map_set(cut, successor);
    if (!from_break)
        os_unmap(cut.start, span_size(cut));
    return true;
}

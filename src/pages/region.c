#include "pages/region.h"

#include "base/checker.h"
#include "base/settings.h"
#include "pages/huge.h"
#include "pages/states.h"
#include "sync/growth.h"

#define LANE_COUNT 32 /* for regions; lane 0 is the page map's */

static atomic_bool is_sole_malloc;
static unsigned regions_mapped; /* guarded by the growth lock */

void growth_note_sole_malloc(void)
{
    store_relaxed(&is_sole_malloc, true);
}

/* A sanitizer and Valgrind each put a malloc of their own before libmymalloc's. Neither uses the
 * break. These names are null without them. */
extern const char sanitizer_malloc __asm__("__sanitizer_get_heap_size") __attribute__((weak));
extern const char valgrind_malloc __asm__("_vgr10010ZU_libcZdsoZa_malloc") __attribute__((weak));

bool sanitizer_owns_malloc(void)
{
    return &sanitizer_malloc != NULL;
}

static bool no_other_malloc_uses_break(void)
{
    return load_relaxed(&is_sole_malloc) ||
           (coursework_owns_break() && (sanitizer_owns_malloc() || &valgrind_malloc));
}

/* glibc's malloc moves the break under a lock of its own, which we cannot take. */
static bool break_is_safe(void)
{
    return (is_single_threaded() || no_other_malloc_uses_break()) &&
           !load_relaxed(&settings.no_break);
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
    if (page_map_cover((struct span){start, start + size}, true))
        return start;
    os_move_break(-distance);
    return NULL;
}

static char *fetch_by_mapping(char *required, size_t size)
{
    char *start = os_map(required ? required : os_lane(1 + regions_mapped++ % LANE_COUNT), size);
    if (!start)
        return NULL;
    if ((!required || start == required) &&
        page_map_cover((struct span){start, start + size}, true))
        return start;
    os_unmap(start, size);
    return NULL;
}

/* Returns an empty span on failure. */
static struct span fetch(bool from_break, char *required, size_t least, size_t wanted,
                         map_entry entry)
{
    char *(*source)(char *, size_t) = from_break ? fetch_from_break : fetch_by_mapping;
    least = round_up(least, os_page_size());
    size_t size = max_size(least, round_up(wanted, os_page_size()));
    growth_lock();
    char *start = source(required, size);
    if (!start && size > least) {
        size = least;
        start = source(required, size);
    }
    growth_unlock();
    if (!start)
        return (struct span){NULL, NULL};
    struct span span = {start, start + size};
    /* Where the system's default is "always", the kernel would fill in what is untouched or purged.
     */
    os_advise_huge_pages(span, load_relaxed(&settings.huge_pages) == HUGE_PAGES_ALWAYS);
    page_map_set(span, entry);
    return span;
}

bool region_create(struct region *region, size_t least, size_t wanted, map_entry entry,
                   bool may_use_break)
{
    *region = (struct region){.from_break = true};
    if (may_use_break)
        region->span = fetch(true, NULL, least, wanted, entry);
    if (!region->span.start)
        *region = (struct region){.span = fetch(false, NULL, least, wanted, entry)};
    return region->span.start != NULL;
}

bool region_extend(struct region *region, size_t least, size_t wanted, map_entry entry)
{
    struct span added = fetch(region->from_break, region->span.end, least, wanted, entry);
    if (added.start)
        region->span.end = added.end;
    return added.start != NULL;
}

/* Comes before the unmapping, after which the addresses may be another heap's. */
static void forget(struct span pages)
{
    pages_forget(pages);
    page_map_clear(pages);
}

/* The growth lock keeps the addresses from other heaps only until the break has moved. */
static bool lower_break(struct span cut, map_entry entry)
{
    growth_lock();
    bool is_lowered = break_is_safe() && os_move_break(0) == cut.end;
    if (is_lowered) {
        page_map_clear(cut);
        is_lowered = os_move_break(cut.start - cut.end) != NULL;
        if (is_lowered)
            pages_forget(cut);
        else
            page_map_set(cut, entry);
    }
    growth_unlock();
    return is_lowered;
}

bool region_shrink(struct region *region, char *end, map_entry entry)
{
    struct span cut = {end, region->span.end};
    bool from_break = region->from_break;
    huge_pages_withdraw(cut);
    if (from_break && !lower_break(cut, entry))
        return false;
    region->span.end = end; /* the region may describe itself, so this precedes the unmapping */
    checker_forget(cut.start, span_size(cut));
    if (!from_break)
        region_unmap_gap(cut);
    return true;
}

void region_unmap_gap(struct span pages)
{
    forget(pages);
    os_unmap(pages.start, span_size(pages));
}

bool region_map_gap(struct span pages, map_entry entry)
{
    return fetch(false, pages.start, span_size(pages), 0, entry).start != NULL;
}

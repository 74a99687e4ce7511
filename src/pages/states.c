#include "pages/states.h"

#include "pages/page_map.h"

#include <string.h>

#define ALL_FOUR_DIRTY (PAGE_DIRTY * 0x01010101U)

/* There is a state for each 4 KiB. Those of a larger page always agree. */
static uint8_t *state_at(const char *address)
{
    return &leaf_of(address)->page_states[leaf_offset(address) / MIN_PAGE];
}

static size_t states_in_first_leaf(struct span span)
{
    return min_size(span_size(span), LEAF_SPAN - leaf_offset(span.start)) / MIN_PAGE;
}

/* The longest start of `pages` that is all in one state and one leaf. */
static struct span first_run(struct span pages)
{
    const uint8_t *states = state_at(pages.start);
    size_t most = states_in_first_leaf(pages);
    size_t length = 1;
    while (length + 8 <= most && memcmp(&states[length - 1], &states[length], 8) == 0)
        length += 8;
    while (length < most && states[length] == states[0])
        length++;
    return (struct span){pages.start, pages.start + length * MIN_PAGE};
}

static void set_run(struct span run, enum page_state state)
{
    memset(state_at(run.start), (int)state, span_size(run) / MIN_PAGE);
}

#define FOR_EACH_RUN(run, pages)                                                                   \
    for (struct span(run); (pages).start < (pages).end && ((run) = first_run(pages), true);        \
         (pages).start = (run).end)

static NOINLINE size_t touch_runs(struct span pages, struct span *zero)
{
    size_t clean = 0;
    FOR_EACH_RUN (run, pages) {
        uint8_t state = *state_at(run.start);
        if (state == PAGE_DIRTY)
            continue;
        set_run(run, PAGE_DIRTY);
        if (state != PAGE_CLEAN)
            continue;
        clean += span_size(run);
        if (run.start == zero->end)
            zero->end = run.end;
        else if (span_size(run) > span_size(*zero))
            *zero = run;
    }
    return clean;
}

size_t pages_touch(struct span pages, struct span *zero)
{
    /* In a busy heap they are nearly always dirty already. */
    size_t count = span_size(pages) / MIN_PAGE;
    if (count == 0 || count != states_in_first_leaf(pages))
        return touch_runs(pages, zero);
    const uint8_t *states = state_at(pages.start);
    if (count < sizeof(uint32_t))
        return states[0] & states[count / 2] & states[count - 1] & PAGE_DIRTY
                   ? 0
                   : touch_runs(pages, zero);
    uint32_t four, all = ALL_FOUR_DIRTY;
    for (size_t i = 0; i < count; i += sizeof four) {
        memcpy(&four, &states[min_size(i, count - sizeof four)], sizeof four);
        all &= four;
    }
    return all == ALL_FOUR_DIRTY ? 0 : touch_runs(pages, zero);
}

void pages_age(struct span pages)
{
    FOR_EACH_RUN (run, pages) {
        if (*state_at(run.start) == PAGE_DIRTY)
            set_run(run, PAGE_IDLE);
    }
}

static atomic_bool *huge_page_refused(const char *address)
{
    return &leaf_of(address)->huge_page_refused[leaf_offset(address) / HUGE_PAGE];
}

/* The kernel would in time rebuild a huge page of which a part is purged. The advice covers the
 * whole huge page, as advice for each purged run would use up the process's mappings. */
static void refuse_huge_page_around(const char *address)
{
    if (is_aligned(address, HUGE_PAGE))
        return;
    char *start = align_down(address, HUGE_PAGE);
    struct span huge_page = {start, start + HUGE_PAGE};
    bool is_ours = owner_is_mapped(owner_at(start)) && owner_is_mapped(owner_at(huge_page.end - 1));
    if (is_ours && !atomic_exchange(huge_page_refused(start), true))
        os_advise_huge_pages(huge_page, false);
}

size_t pages_purge(struct span pages, bool dirty_too, size_t budget)
{
    size_t purged = 0;
    FOR_EACH_RUN (run, pages) {
        uint8_t state = *state_at(run.start);
        if (state == PAGE_CLEAN || (state == PAGE_DIRTY && !dirty_too))
            continue;
        if (purged >= budget)
            break;
        if (span_size(run) > budget - purged) {
            char *stop = align_up(run.start + (budget - purged), HUGE_PAGE);
            run.end = stop < run.end ? stop : run.end;
        }
        refuse_huge_page_around(run.start);
        refuse_huge_page_around(run.end);
        if (os_purge(run)) {
            set_run(run, PAGE_CLEAN);
            purged += span_size(run);
        }
    }
    return purged;
}

void pages_forget(struct span pages)
{
    for (char *at = align_down(pages.start, HUGE_PAGE); at < pages.end; at += HUGE_PAGE)
        store_relaxed(huge_page_refused(at), false);
    FOR_EACH_RUN (run, pages) {
        if (*state_at(run.start) != PAGE_CLEAN)
            set_run(run, PAGE_CLEAN);
    }
}

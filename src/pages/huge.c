#include "pages/huge.h"

#include "base/settings.h"
#include "sync/growth.h"

/* A program may take this many large blocks before it fills the first. */
#define MAX_OFFERS 15

/* Guarded by the growth lock. The first is the latest run of filled pages; the rest are offers. */
static struct span advised[1 + MAX_OFFERS];
static unsigned offers_made;

static bool may_be_huge(const char *address)
{
    return load_relaxed(&leaf_of(address)->huge_pages) >> leaf_offset(address) / HUGE_PAGE & 1;
}

static bool is_on_huge_page(const char *address)
{
    return load_relaxed(&settings.huge_pages) == HUGE_PAGES_ALWAYS || may_be_huge(address);
}

static void mark(struct span pages, bool is_huge)
{
    for (char *page = pages.start; page < pages.end; page += HUGE_PAGE) {
        _Atomic uint32_t *word = &leaf_of(page)->huge_pages;
        uint32_t bit = 1U << leaf_offset(page) / HUGE_PAGE;
        store_relaxed(word, is_huge ? load_relaxed(word) | bit : load_relaxed(word) & ~bit);
    }
}

static void end_advice(struct span *span)
{
    if (!span_is_empty(*span))
        os_advise_huge_pages(*span, false);
    *span = (struct span){NULL, NULL};
}

static void advise(struct span *span, struct span pages)
{
    *span = span_hull(*span, pages);
    mark(pages, true);
    os_advise_huge_pages(pages, true);
}

void huge_page_request(struct span page)
{
    growth_lock();
    if (advised[0].end != page.end) {
        if (advised[0].end != page.start)
            end_advice(&advised[0]);
        advise(&advised[0], page);
    }
    growth_unlock();
}

void huge_pages_offer(struct span pages)
{
    growth_lock();
    struct span *oldest = &advised[1 + offers_made++ % MAX_OFFERS];
    end_advice(oldest);
    advise(oldest, pages);
    growth_unlock();
}

struct span huge_pages_spared(struct span pages)
{
    if (span_is_empty(pages))
        return pages;
    struct span spared = pages;
    if (is_on_huge_page(pages.start))
        spared.start = align_up(pages.start, HUGE_PAGE);
    if (is_on_huge_page(pages.end - 1))
        spared.end = align_down(pages.end, HUGE_PAGE);
    return span_overlap(pages, spared);
}

void huge_pages_withdraw(struct span pages)
{
    struct span touched = {align_down(pages.start, HUGE_PAGE), align_up(pages.end, HUGE_PAGE)};
    bool first_is_huge = is_on_huge_page(pages.start),
         last_is_huge = is_on_huge_page(pages.end - 1);
    bool has_any = false;
    for (char *page = touched.start; page < touched.end && !has_any; page += HUGE_PAGE)
        has_any = may_be_huge(page);
    if (has_any) {
        growth_lock();
        for (struct span *span = advised; span <= &advised[MAX_OFFERS]; span++) {
            if (!span_is_empty(span_overlap(*span, touched)))
                end_advice(span);
        }
        mark(touched, false);
        growth_unlock();
    }
    /* The kernel frees no part of a huge page until it is split. */
    if (first_is_huge && pages.start != touched.start)
        os_split_huge_page(pages.start);
    if (last_is_huge && pages.end != touched.end && pages.start <= touched.end - HUGE_PAGE)
        os_split_huge_page(pages.end - os_page_size());
}

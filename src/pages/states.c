#include "pages/states.h"

#include "pages/page_map.h"

/* There is a bit for each 4 KiB. Those of a larger page always agree. */
#define WORD_SPAN (64 * MIN_PAGE)
#define ALL_BITS (~(uint64_t)0)

/* The part of a span that one word covers. */
struct part {
    struct state_word *word;
    uint64_t mask;
    char *base; /* the page of bit 0 */
};

/* `before` is the word of the part before, if that is known. */
ALWAYS_INLINE struct part part_at(char *base, struct span pages, struct state_word *before)
{
    uint64_t mask = ALL_BITS;
    if (pages.start > base)
        mask <<= (size_t)(pages.start - base) / MIN_PAGE;
    if (pages.end < base + WORD_SPAN)
        mask &= ALL_BITS >> (size_t)(base + WORD_SPAN - pages.end) / MIN_PAGE;
    size_t index = leaf_offset(base) / WORD_SPAN;
    return (struct part){before && index != 0 ? before + 1 : &leaf_of(base)->states[index], mask,
                         base};
}

#define FOR_EACH_PART(part, pages)                                                                 \
    for (struct part(part) = {NULL, 0, align_down((pages).start, WORD_SPAN)};                      \
         !span_is_empty(pages) && (part).base < (pages).end &&                                     \
         ((part) = part_at((part).base, pages, (part).word), true);                                \
         (part).base += WORD_SPAN)

static uint64_t dirty_bits(struct part part)
{
    return load_acquire(&part.word->dirty) & part.mask;
}

static uint64_t busy_bits(struct part part)
{
    return load_acquire(&part.word->busy) & part.mask;
}

static void set_bits(_Atomic uint64_t *word, uint64_t bits)
{
    if (bits)
        atomic_fetch_or(word, bits);
}

static void clear_bits(_Atomic uint64_t *word, uint64_t bits)
{
    if (bits)
        atomic_fetch_and(word, ~bits);
}

/* Nearly every word is all of one state. */
ALWAYS_INLINE size_t bytes_of(uint64_t bits)
{
    return bits == 0 ? 0 : bits == ALL_BITS ? WORD_SPAN : count_bits(bits) * MIN_PAGE;
}

ALWAYS_INLINE void count_part(struct page_census *census, struct part part)
{
    census->clean += bytes_of(part.mask & ~dirty_bits(part));
    census->locked += bytes_of(busy_bits(part));
}

struct page_census pages_count(struct span pages)
{
    struct page_census census = {0, 0};
    FOR_EACH_PART (part, pages)
        count_part(&census, part);
    return census;
}

static void keep_longest_run(struct span *longest, struct span *run, char *base, uint64_t clean)
{
    while (clean) {
        uint64_t beyond = clean + (clean & -clean); /* the carry runs to the first bit past them */
        char *start = base + lowest_bit(clean) * MIN_PAGE;
        char *end = base + (beyond ? lowest_bit(beyond) : 64) * MIN_PAGE;
        *run = (struct span){run->end == start ? run->start : start, end};
        if (span_size(*run) > span_size(*longest))
            *longest = *run;
        clean &= beyond;
    }
}

struct page_census pages_touch(struct span pages, struct span *zero)
{
    struct page_census census = {0, 0};
    struct span run = {NULL, NULL};
    FOR_EACH_PART (part, pages) {
        uint64_t clean = part.mask & ~dirty_bits(part), locked = busy_bits(part);
        if (LIKELY(!(clean | locked)))
            continue;
        ASSERT(!(clean & locked));
        count_part(&census, part);
        keep_longest_run(zero, &run, part.base, clean);
        set_bits(&part.word->dirty, clean);
        clear_bits(&part.word->busy, locked);
    }
    return census;
}

bool pages_are_busy(struct span pages)
{
    FOR_EACH_PART (part, pages) {
        if (busy_bits(part))
            return true;
    }
    return false;
}

char *pages_dirty_end(struct span pages)
{
    for (char *end = pages.end; end > pages.start;) {
        struct part part = part_at(align_down(end - 1, WORD_SPAN), pages, NULL);
        uint64_t dirty = dirty_bits(part) & ~busy_bits(part);
        if (dirty)
            return part.base + (floor_log2(dirty) + 1) * MIN_PAGE;
        end = part.base;
    }
    return pages.start;
}

struct page_census pages_begin_call(struct span pages)
{
    struct page_census census = pages_count(pages);
    FOR_EACH_PART (part, pages) {
        set_bits(&part.word->busy, part.mask);
        clear_bits(&part.word->dirty, part.mask);
    }
    return census;
}

void pages_end_call(struct span pages, enum page_state state)
{
    FOR_EACH_PART (part, pages) {
        if (state != PAGES_CLEAN)
            set_bits(&part.word->dirty, part.mask);
        if (state != PAGES_LOCKED)
            clear_bits(&part.word->busy, part.mask);
    }
}

void pages_forget(struct span pages)
{
    FOR_EACH_PART (part, pages) {
        clear_bits(&part.word->dirty, dirty_bits(part));
        clear_bits(&part.word->busy, busy_bits(part));
    }
}

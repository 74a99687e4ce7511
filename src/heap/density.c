#include "heap/density.h"

#include "os/system.h"

/* Not a power of two, so that the samples do not keep in step with the blocks. */
#define SAMPLE_INTERVAL (2 * MIB - 148 * KIB)

/* Finding zeros is slow, so at the lowest score a witness is this many times rarer. */
#define SPARSE_FACTOR 32

/* Two unwritten samples stop huge pages, as one may be a zero in a dense table. A sparse phase is
 * forgotten after nine written ones. */
#define UNWRITTEN_WEIGHT 4
#define MAX_SCORE 8
#define MIN_SCORE (-8)

/* Buffers and stacks are used at an end, so a witness lies beyond this share of each. */
#define END_FRACTION 16
#define SECOND_PAGE_FRACTION 19 /* a smaller share, so that the second page is inside the block */

#define TRUST_FACTOR 2
#define MIN_LARGE_BLOCK MIB /* being wrong about a smaller block wastes less than one huge page */

static void add_to_score(struct density *density, int points)
{
    int score = load_relaxed(&density->score) + points;
    store_relaxed(&density->score, score > MAX_SCORE   ? MAX_SCORE
                                   : score < MIN_SCORE ? MIN_SCORE
                                                       : score);
}

bool density_is_lowest(const struct density *density)
{
    return load_relaxed(&density->score) == MIN_SCORE;
}

static void set_witness(struct witness *witness, const char *page, size_t size, bool is_zeroed)
{
    store_relaxed(&witness->size, size);
    store_relaxed(&witness->is_zeroed, is_zeroed);
    store_relaxed(&witness->page, page);
}

/* The witness is a whole number of pages from the start of its block, where a program that only
 * touches each page will write. The address makes the choice among them arbitrary. It is never the
 * first, which may hold old links, nor in the last line, which may be a margin. */
void density_note_take(struct density *density, struct span block, size_t bytes,
                       enum purpose purpose)
{
    size_t size = span_size(block), left = load_relaxed(&density->until_sample);
    bool is_self_written = purpose == FOR_SELF_WRITTEN || size <= MAX_SELF_WRITTEN;
    bytes /= !is_self_written && density_is_lowest(density) ? SPARSE_FACTOR : 1;
    store_relaxed(&density->until_sample, bytes <= left ? left - bytes : SAMPLE_INTERVAL);
    if (LIKELY(bytes <= left))
        return;
    if (is_self_written) {
        add_to_score(density, 1);
        return;
    }
    size_t pages = (size - 1 - CACHE_LINE) / MIN_PAGE, end = pages / END_FRACTION;
    size_t page = 1 + end + scramble((uintptr_t)block.start + left) % (pages - 2 * end);
    set_witness(&density->witness, block.start + page * MIN_PAGE, size, purpose == FOR_CALLOC);
}

/* Data has zeros too, such as the low half of a round number in floating point, or the empty slots
 * of a hash table. So the words are spread over the page, and lie at different places in a record.
 */
static bool has_data(const char *page)
{
    static const unsigned short offsets[] = {0, 4, 520, 1000, 1540, 2048, 2576, 3004};
    for (size_t i = 0; i < sizeof offsets / sizeof *offsets; i++) {
        if (os_word_is_set(page + offsets[i]))
            return true;
    }
    return false;
}

/* One page of a sparse table may be written by chance, and would then vouch for a whole table. So a
 * large block has a second, this far before the first. That is an odd number of pages, so no stride
 * of a power of two hits both. */
static size_t second_page_distance(const struct witness *witness)
{
    size_t size = load_relaxed(&witness->size);
    return size < MIN_LARGE_BLOCK ? 0 : (size / SECOND_PAGE_FRACTION / MIN_PAGE | 1) * MIN_PAGE;
}

static bool is_written(const struct witness *witness, const char *page)
{
    size_t distance = second_page_distance(witness);
    return has_data(page) && (distance == 0 || has_data(page - distance));
}

static void trust(struct density *density, const struct witness *written, int points)
{
    _Atomic size_t *trusted = &density->trusted_sizes[load_relaxed(&written->is_zeroed)];
    store_relaxed(trusted,
                  max_size(load_relaxed(trusted), TRUST_FACTOR * load_relaxed(&written->size)));
    add_to_score(density, points);
}

static void judge(struct density *density)
{
    struct witness *witness = &density->witness, *doubted = &density->doubted;
    const char *page = load_relaxed(&witness->page) ? atomic_exchange(&witness->page, NULL) : NULL;
    if (!page)
        return;
    const char *earlier = atomic_exchange(&doubted->page, NULL);
    if (earlier && is_written(doubted, earlier))
        trust(density, doubted, UNWRITTEN_WEIGHT + 1);
    if (is_written(witness, page)) {
        trust(density, witness, 1);
        return;
    }
    bool is_zeroed = load_relaxed(&witness->is_zeroed);
    add_to_score(density, -UNWRITTEN_WEIGHT);
    store_relaxed(&density->trusted_sizes[is_zeroed], 0);
    set_witness(doubted, page, load_relaxed(&witness->size), is_zeroed);
}

bool density_expects(struct density *density, size_t size, enum purpose purpose)
{
    judge(density);
    return load_relaxed(&density->score) > 0 &&
           (size < MIN_LARGE_BLOCK ||
            size <= load_relaxed(&density->trusted_sizes[purpose == FOR_CALLOC]));
}

static bool is_among(const struct witness *witness, struct span pages)
{
    pages.end += second_page_distance(witness);
    return span_holds(pages, load_relaxed(&witness->page));
}

void density_before_release(struct density *density, struct span pages)
{
    if (is_among(&density->witness, pages))
        judge(density);
    if (is_among(&density->doubted, pages))
        store_relaxed(&density->doubted.page, NULL);
}

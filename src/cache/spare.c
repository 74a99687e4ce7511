#include "cache/spare.h"

#include "heap/damage.h"
#include "heap/free.h"
#include "heap/resize.h"
#include "heap/verify.h"

#define MIN_CUTS 4         /* a spare that serves fewer requests is not worth making */
#define CLOSE_FIT_FACTOR 2 /* a hole of up to this many times the request is used first */

bool spare_suits(const struct spare *spare, size_t size)
{
    return size <= spare->capacity / MIN_CUTS &&
           bins_next_occupied(&main_heap.bins, fine_class(size)) >=
               fine_class(CLOSE_FIT_FACTOR * size);
}

static void set_spare(struct spare *spare, struct block *block, size_t size)
{
    spare->block = block;
    store_relaxed(&spare->size, size);
}

/* Leaves no spare, and returns the head of the one that there was; or 0, if its tags are damaged.
 */
static tag detach(struct spare *spare, struct block **block)
{
    *block = spare->block;
    set_spare(spare, NULL, 0);
    tag head = heap_verify_state(&main_heap, *block, BLOCK_CACHED);
    if (UNLIKELY(!head))
        misuse_report_damage(FIT_MISUSE_DAMAGED_TAG, *block);
    return head;
}

void spare_release(struct spare *spare)
{
    while (spare->block) { /* a misuse handler may have made another */
        struct block *block;
        tag head = detach(spare, &block);
        if (head)
            heap_free(&main_heap, block, head);
    }
}

static void cut(struct spare *spare, struct block *block, size_t whole_size, size_t size)
{
    if (whole_size - size < main_heap.split_threshold) {
        block_set_state(main_heap.bins.key, block, whole_size, BLOCK_USED);
        return;
    }
    heap_split_taken(&main_heap, block, size, BLOCK_CACHED);
    set_spare(spare, block_after(block, size), whole_size - size);
}

struct block *spare_take(struct spare *spare, size_t size)
{
    struct block *block;
    tag head = load_relaxed(&spare->size) >= size ? detach(spare, &block) : 0;
    if (!head)
        return NULL;
    cut(spare, block, tag_size(head), size);
    return block;
}

void spare_keep_rest(struct spare *spare, struct block *block, size_t size)
{
    spare_release(spare);
    cut(spare, block, block_size(block), size);
}

static bool touches(struct span span, const struct block *block, size_t size)
{
    return span.end == (char *)block || span.start == (char *)block + size;
}

bool spare_offer(struct spare *spare, struct block *block, size_t size)
{
    struct span last = spare->last_offered;
    spare->last_offered = (struct span){(char *)block, (char *)block + size};
    size_t held = load_relaxed(&spare->size);
    bool joins =
        held != 0 &&
        touches((struct span){(char *)spare->block, (char *)spare->block + held}, block, size);
    if (size > spare->capacity / 2 || !(joins || touches(last, block, size)))
        return false;

    if (joins && held + size <= spare->capacity) {
        struct block *other;
        if (!detach(spare, &other))
            return false;
        block = other < block ? other : block;
        size += held;
        heap_join_taken(&main_heap, block, size, BLOCK_CACHED);
    } else {
        block_set_state(main_heap.bins.key, block, size, BLOCK_CACHED);
        spare_release(spare);
    }
    set_spare(spare, block, size);
    return true;
}

#include "holes.h"

#include <stdlib.h>

/* Beyond the least gap between two blocks, which must be a header, this much is only rounding. */
enum { ROUNDING_BYTES = 24, MAX_MAP_BYTES = 1 << 30 };

static int compare_addresses(const void *left, const void *right)
{
    const step *a = left, *b = right;
    return (a->address > b->address) - (a->address < b->address);
}

/* The blocks that were live when the figures were read, in address order. */
static step *live_blocks(const trial *checked, size_t *count)
{
    const script *calls = &checked->calls;
    step *blocks = must(calloc(calls->block_count + 1UL, sizeof *blocks));
    for (uint32_t i = 0; i < calls->count && i < checked->answer.figures_step; i++)
        blocks[calls->steps[i].block] = calls->steps[i];
    *count = 0;
    for (uint32_t i = 0; i < calls->block_count; i++)
        if (blocks[i].size != 0)
            blocks[(*count)++] = blocks[i];
    qsort(blocks, *count, sizeof *blocks, compare_addresses);
    return blocks;
}

static uint64_t end_of(const step *block)
{
    return block->address + block->size;
}

static json_t *holes_between(const step *blocks, size_t count, uint64_t start, uint64_t end)
{
    uint64_t header = UINT64_MAX;
    for (size_t i = 1; i < count; i++)
        if (blocks[i].address - end_of(&blocks[i - 1]) < header)
            header = blocks[i].address - end_of(&blocks[i - 1]);
    json_t *holes = must(json_array());
    for (size_t i = 0; i <= count; i++) {
        uint64_t from = i > 0 ? end_of(&blocks[i - 1]) : start;
        uint64_t bytes = (i < count ? blocks[i].address : end) - from;
        if (bytes > header + ROUNDING_BYTES)
            json_array_append_new(
                holes, json_pack("[II]", (json_int_t)(from - start), (json_int_t)(bytes - header)));
    }
    return holes;
}

void row_set_holes(json_t *row, const trial *checked)
{
    size_t count;
    step *blocks = live_blocks(checked, &count);
    if (count > 1) {
        uint64_t start = checked->answer.heap_start, end = start + checked->answer.break_bytes;
        if (blocks[0].address < start || end_of(&blocks[count - 1]) > end) {
            start = blocks[0].address;
            end = end_of(&blocks[count - 1]);
        }
        if (end - start <= MAX_MAP_BYTES) {
            row_set_count(row, "map_bytes", end - start);
            json_object_set_new(row, "holes", holes_between(blocks, count, start, end));
        }
    }
    free(blocks);
}

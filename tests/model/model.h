/* A reference heap, written to be plainly right: one array of blocks, searched from end to end.
 * It says which block each call must return. Addresses are those of payloads. */
#ifndef FITALLOC_TESTS_MODEL_H
#define FITALLOC_TESTS_MODEL_H

#include <fitalloc.h>
#include <stdbool.h>

enum { TAG_BYTES = 16, MIN_BLOCK = 32, MODEL_MAX_BLOCKS = 8192, MODEL_MAX_BINS = 2048 };

typedef struct model_block {
    uintptr_t address;
    size_t size; /* tags included */
    bool free;
    size_t bin;     /* of a free block */
    uint64_t since; /* when it entered its bin */
} model_block;

typedef struct model {
    fit_heap_options options; /* with the defaults filled in; `limit` also stands for a buffer */
    size_t bin_starts[MODEL_MAX_BINS];
    uintptr_t rovers[MODEL_MAX_BINS]; /* the block at which next fit resumes in each bin, or 0 */
    size_t bin_count;
    model_block blocks[MODEL_MAX_BLOCKS]; /* in the order in which their memory was taken */
    size_t count;
    size_t segment_bytes;
    size_t segments;
    uint64_t clock;
} model;

/* `heap` must be empty. It is asked only for its bin boundaries. */
void model_init(model *m, fit_heap *heap, const fit_heap_options *options);

/* Each returns the address that the call must give, or 0 if it must fail. Only the OS knows where
 * a new segment begins, so when the heap has to grow, `actual` is believed if it is fresh memory.
 */
uintptr_t model_malloc(model *m, fit_policy policy, size_t request, uintptr_t actual);
uintptr_t model_realloc(model *m, uintptr_t address, size_t request, uintptr_t actual);

void model_free(model *m, uintptr_t address);

/* NULL if no block starts there. */
model_block *model_find(model *m, uintptr_t address);

#endif

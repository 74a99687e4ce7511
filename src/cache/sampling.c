#include "cache/sampling.h"

#include "cache/cached_block.h"

const struct sampler *_Atomic sampler;
_Atomic size_t sampling_mean;
THREAD_LOCAL struct countdown countdown;

void *sampling_count_block_slow(struct block *block)
{
    sampling_catch_up();
    size_t size = block ? block_usable_size(block) : 0;
    if (block && sampling_count(size) && sampling_is_due(size))
        sampling_record(block, size, countdown.mean);
    return block;
}

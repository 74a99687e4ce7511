/* The libFuzzer target for a reader and the ledger behind it; FUZZ_TEXT says which reader.
 * The player stands in for a heap: it checks that no step would misuse one. */
#undef NDEBUG /* the assertions are the test */

#include "ledger.h"

#include <assert.h>
#include <stdlib.h>

#ifndef FUZZ_TEXT
#define FUZZ_TEXT true
#endif

static void play(void *context, const ledger_step *steps, size_t count)
{
    uint64_t *live_blocks = context;
    for (const ledger_step *step = steps; step < steps + count; step++) {
        void **owner = &step->block->copies[0];
        assert(step->size <= TRACE_MAX_SIZE && step->alignment <= TRACE_MAX_SIZE);
        assert(*owner == (step->kind == RECORD_ALLOCATE ? NULL : step->process));
        *owner = step->kind == RECORD_FREE ? NULL : step->process;
        *live_blocks += step->kind == RECORD_ALLOCATE;
        *live_blocks -= step->kind == RECORD_FREE;
    }
}

static void end_process(void *context, ledger_process *process)
{
    uint64_t *live_blocks = context;
    *live_blocks -= HASH_COUNT(process->blocks);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || (data[0] != (uint8_t)TRACE_MAGIC[0]) != FUZZ_TEXT)
        return 0;
    FILE *file = fmemopen((void *)data, size, "rb");
    trace_reader reader;
    ledger_totals totals;
    uint64_t live_blocks = 0;
    ledger_player player = {1, play, end_process, &live_blocks};
    bool played = trace_open(&reader, file) && ledger_play(&reader, &player, &totals);
    assert(played ? !reader.error[0] && live_blocks == 0 : reader.error[0]);
    fclose(file);
    return 0;
}

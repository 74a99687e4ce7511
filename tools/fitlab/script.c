#include "script.h"

#include "cli.h"

#include <inttypes.h>
#include <stdlib.h>

enum { FIRST_CAPACITY = 1024 };

void script_free(script *self)
{
    free(self->steps);
    free(self->origins);
    *self = (script){0};
}

static void append(script *self, step call, origin from)
{
    if (self->count == self->capacity) {
        if (self->capacity > UINT32_MAX / 2)
            die("the trace has too many calls to hold in memory");
        self->capacity = self->capacity ? 2 * self->capacity : FIRST_CAPACITY;
        self->steps = must(reallocarray(self->steps, self->capacity, sizeof(step)));
        self->origins = must(reallocarray(self->origins, self->capacity, sizeof(origin)));
    }
    self->steps[self->count] = call;
    self->origins[self->count++] = from;
}

void script_add(script *self, const ledger_step *steps, size_t count, size_t lane)
{
    for (const ledger_step *each = steps; each < steps + count; each++) {
        void **number = &each->block->copies[lane];
        if (each->kind == RECORD_ALLOCATE)
            *number = (void *)(uintptr_t)self->block_count++;
        append(self, (step){each->size, 0, (uint32_t)(uintptr_t)*number, (uint8_t)each->kind},
               (origin){each->position, each->block->address});
        self->closing_frees = 0;
    }
}

void script_end_process(script *self, const ledger_process *process, size_t lane)
{
    uint64_t position = self->count ? self->origins[self->count - 1].position : 0;
    for (const ledger_block *each = process->blocks; each; each = each->hh.next) {
        append(self, (step){0, 0, (uint32_t)(uintptr_t)each->copies[lane], RECORD_FREE},
               (origin){position, each->address});
        self->closing_frees++;
    }
}

void script_finish(script *self)
{
    self->count -= self->closing_frees;
    self->closing_frees = 0;
}

/* A block's number is below the count of steps. These may come from a runner that has gone wrong,
 * so nothing in them is trusted. */
script script_from_steps(const step *steps, uint32_t count, uint32_t first, uint32_t gap)
{
    script copy = {.steps = must(calloc(count + 1UL, sizeof(step)))};
    uint32_t *numbers = must(calloc(count + 1UL, sizeof *numbers)); /* from 1, while it is live */
    for (uint32_t i = 0; i < count; i++) {
        step call = steps[i];
        if (i - first < gap || call.block >= count || call.kind < RECORD_ALLOCATE ||
            call.kind > RECORD_FREE)
            continue;
        uint32_t *number = &numbers[call.block];
        if (call.kind == RECORD_ALLOCATE)
            *number = ++copy.block_count;
        call.block = *number - 1;
        if (*number != 0)
            copy.steps[copy.count++] = call;
        if (call.kind == RECORD_FREE)
            *number = 0;
    }
    free(numbers);
    return copy;
}

uint32_t script_peak_step(const script *self)
{
    uint64_t *sizes = must(calloc(self->block_count + 1UL, sizeof *sizes)), live = 0, peak = 0;
    uint32_t peak_step = 0;
    for (uint32_t i = 0; i < self->count; i++) {
        live += self->steps[i].size - sizes[self->steps[i].block];
        sizes[self->steps[i].block] = self->steps[i].size;
        peak_step = live > peak ? i : peak_step;
        peak = live > peak ? live : peak;
    }
    free(sizes);
    return peak_step;
}

/* Every edition of the lab's driver accepts this header, and counts the trace. */
bool script_write(const script *self, FILE *file)
{
    uint32_t ids = 0; /* it may have been cut short since its blocks were counted */
    for (const step *call = self->steps; call < self->steps + self->count; call++)
        ids += call->kind == RECORD_ALLOCATE;
    fprintf(file, "1\n%" PRIu32 "\n%" PRIu32 "\n0\n", ids, self->count);
    for (const step *call = self->steps; call < self->steps + self->count; call++) {
        if (call->kind == RECORD_FREE)
            fprintf(file, "f %" PRIu32 "\n", call->block);
        else
            fprintf(file, "%c %" PRIu32 " %" PRIu64 "\n", call->kind == RECORD_RESIZE ? 'r' : 'a',
                    call->block, call->size);
    }
    bool is_written = !ferror(file);
    return fclose(file) == 0 && is_written;
}

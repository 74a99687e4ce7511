/* A .rep trace may free only live blocks. A recorded one need not be: a forked child frees blocks
 * that its parent took, and a program may reach its allocator by a way that is not recorded. */
#include "ledger.h"

#include <inttypes.h>
#include <stdlib.h>

/* Enough that reading the clock around a batch costs nothing, and few enough to stay in cache. */
enum { BATCH_STEPS = 1024 };

typedef struct ledger {
    trace_reader *reader;
    const ledger_player *player;
    ledger_totals totals;
    ledger_process *processes;
    uint64_t live_bytes; /* of those processes */
    size_t step_count;
    ledger_step steps[BATCH_STEPS];
} ledger;

static bool has_failed(const ledger *self)
{
    return self->reader->error[0];
}

static void *new_entry(ledger *self, size_t fixed_bytes)
{
    void *entry = calloc(1, fixed_bytes + self->player->lanes * sizeof(void *));
    if (!entry)
        trace_fail(self->reader, "the machine refused fitlab more memory for its own books");
    return entry;
}

static void flush(ledger *self)
{
    if (!has_failed(self))
        self->player->play(self->player->context, self->steps, self->step_count);
    for (size_t i = 0; i < self->step_count; i++)
        if (self->steps[i].kind == RECORD_FREE)
            free(self->steps[i].block);
    self->step_count = 0;
}

/* Also keeps the live bytes. The batch owns a block from its free step on. */
static void add_step(ledger *self, ledger_step step)
{
    step.process->live_bytes += step.size - step.block->size;
    self->live_bytes += step.size - step.block->size;
    if (self->live_bytes > self->totals.peak_live_bytes)
        self->totals.peak_live_bytes = self->live_bytes;
    step.block->size = step.size;
    step.position = self->reader->position;
    self->steps[self->step_count++] = step;
    if (self->step_count == BATCH_STEPS)
        flush(self);
}

/* ---- Blocks ---- */

static ledger_block *find_block(ledger_process *process, uint64_t address)
{
    ledger_block *block;
    HASH_FIND(hh, process->blocks, &address, sizeof address, block);
    return block;
}

/* Takes the block out of the table. Returns NULL if it is not live. */
static ledger_block *remove_block(ledger_process *process, uint64_t address)
{
    ledger_block *block = find_block(process, address);
    if (block)
        HASH_DEL(process->blocks, block);
    return block;
}

static ledger_block *claim_block(ledger *self, ledger_process *process, uint64_t address)
{
    ledger_block *block = remove_block(process, address);
    if (!block && self->reader->is_text)
        trace_fail(self->reader, "block %" PRIu64 " is not allocated", address);
    self->totals.unmatched += !block;
    return block;
}

/* In a .rep trace, an ID that is not live stands for NULL here. */
static ledger_block *claim_for_resize(ledger *self, ledger_process *process, uint64_t address)
{
    if (self->reader->is_text)
        return remove_block(process, address);
    return claim_block(self, process, address);
}

static void free_block(ledger *self, ledger_process *process, ledger_block *block)
{
    if (block)
        add_step(self, (ledger_step){.kind = RECORD_FREE, .process = process, .block = block});
}

/* Resizes `block`, or allocates one if it is NULL. */
static void place_block(ledger *self, ledger_process *process, ledger_block *block,
                        const trace_record *record)
{
    ledger_block *stale = remove_block(process, record->address);
    /* The malloc lab takes a resize to 0 for a free, so its traces may use that ID again. */
    if (stale && self->reader->is_text && stale->size != 0)
        trace_fail(self->reader, "block %" PRIu64 " is already allocated", record->address);
    self->totals.unseen_frees += stale && !self->reader->is_text;
    free_block(self, process, stale);

    record_kind kind = block ? RECORD_RESIZE : RECORD_ALLOCATE;
    if (!block)
        block = new_entry(self, sizeof *block);
    if (!block)
        return;
    block->address = record->address;
    HASH_ADD(hh, process->blocks, address, sizeof block->address, block);
    add_step(self, (ledger_step){.kind = kind,
                                 .process = process,
                                 .block = block,
                                 .size = record->size,
                                 .alignment = UINT64_C(1) << record->alignment_log2});
}

/* ---- Processes ---- */

static void end_process(ledger *self, ledger_process *process)
{
    flush(self);
    self->player->end_process(self->player->context, process);
    self->totals.processes++;
    self->totals.threads += process->threads;
    self->live_bytes -= process->live_bytes;

    ledger_block *block = process->blocks;
    HASH_CLEAR(hh, process->blocks);
    while (block) {
        ledger_block *next = block->hh.next;
        free(block);
        block = next;
    }
    free(process);
}

static void remove_process(ledger *self, ledger_process *process)
{
    HASH_DEL(self->processes, process);
    end_process(self, process);
}

static ledger_process *process_of(ledger *self, const trace_record *record)
{
    ledger_process *process;
    HASH_FIND(hh, self->processes, &record->process, sizeof record->process, process);
    if (process && record->kind != RECORD_START && record->kind != RECORD_FORK)
        return process;
    ledger_process *begun = new_entry(self, sizeof *begun);
    if (!begun)
        return NULL;
    begun->id = record->process;
    HASH_ADD(hh, self->processes, id, sizeof begun->id, begun);
    if (process)
        remove_process(self, process);
    return begun;
}

static void apply(ledger *self, const trace_record *record)
{
    ledger_process *process = process_of(self, record);
    if (!process)
        return;
    if (record->thread > process->threads)
        process->threads = record->thread;
    switch (record->kind) {
    case RECORD_ALLOCATE:
        self->totals.allocations++;
        place_block(self, process, NULL, record);
        break;
    case RECORD_RESIZE:
        self->totals.resizes++;
        place_block(self, process, claim_for_resize(self, process, record->old_address), record);
        break;
    case RECORD_FREE:
        self->totals.frees++;
        free_block(self, process, claim_block(self, process, record->address));
        break;
    case RECORD_EXIT:
        remove_process(self, process);
        break;
    default:
        break;
    }
}

bool ledger_play(trace_reader *reader, const ledger_player *player, ledger_totals *totals)
{
    ledger self = {.reader = reader, .player = player};
    trace_record record;
    while (!has_failed(&self) && trace_next(reader, &record))
        apply(&self, &record);

    if (!reader->is_text && self.processes && reader->warning_count == 0)
        trace_warn(reader,
                   "the trace is cut short for %u of its processes: killed, still running, or "
                   "replaced by a program that could not be recorded",
                   HASH_COUNT(self.processes));
    if (self.totals.unseen_frees)
        trace_warn(reader, "%" PRIu64 " blocks were freed by calls that were not recorded",
                   self.totals.unseen_frees);
    ledger_process *process = self.processes;
    HASH_CLEAR(hh, self.processes);
    while (process) {
        ledger_process *next = process->hh.next;
        end_process(&self, process);
        process = next;
    }
    *totals = self.totals;
    return !has_failed(&self);
}

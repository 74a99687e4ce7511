/* The untimed pass. It fills each block and reads it again before the block is freed or resized.
 * It leaves each address in the steps, where fitlab looks for overlaps afterwards. */
#include "runner.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    PIECE_BYTES = 4096, /* so that every page is written, and the peak RSS is a true one */
    /* A block is filled up to here. Beyond, only the front of each piece and the block's end are.
     */
    WHOLE_BYTES_IN_TRACE = 1 << 20,
    WHOLE_BYTES_IN_PATTERN = PIECE_BYTES,
    SAMPLE_BYTES = 64,
    NOISE_PERIOD = 4093 /* a prime, so that neither another block nor a shifted copy matches */
};

#define UNCHANGED UINT64_MAX

/* Constant once the first call is made. */
static char noise[NOISE_PERIOD + PIECE_BYTES];
static uint64_t whole_bytes, first_rss_bytes;

/* ---- Contents ---- */

static const char *contents_at(uint32_t id, uint64_t offset)
{
    return &noise[(id * UINT64_C(61) + offset) % NOISE_PERIOD];
}

/* Writes the bytes from `first` up to `end`, or returns the first of them that differs. */
static uint64_t visit_part(uint32_t id, char *address, uint64_t first, uint64_t end, bool writes)
{
    const char *expected = contents_at(id, first);
    if (first >= end || (writes ? memcpy(address + first, expected, end - first) != NULL
                                : memcmp(address + first, expected, end - first) == 0))
        return UNCHANGED;
    while (first < end - 1 && address[first] == *expected++)
        first++;
    return first;
}

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* The same for those of a block's first `limit` bytes that are filled. */
static uint64_t visit(uint32_t id, block which, uint64_t limit, bool writes)
{
    uint64_t changed = UNCHANGED;
    enter_phase(PHASE_TOUCHING);
    for (uint64_t at = 0; at < limit && changed == UNCHANGED; at += PIECE_BYTES) {
        uint64_t end = least(at + (at < whole_bytes ? PIECE_BYTES : SAMPLE_BYTES), limit);
        changed = visit_part(id, which.address, at, end, writes);
    }
    if (changed == UNCHANGED && which.size > whole_bytes)
        changed = visit_part(id, which.address, which.size - SAMPLE_BYTES, limit, writes);
    enter_phase(PHASE_CALLING);
    return changed;
}

/* ---- Steps ---- */

static void require(bool holds, fault_kind kind, uint32_t index)
{
    if (holds)
        return;
    claim_fault(kind, index);
    finish();
}

static void require_unchanged(uint64_t changed, uint32_t id, fault_kind kind, uint32_t index)
{
    if (changed == UNCHANGED)
        return;
    claim_fault(kind, index);
    the_job->answer.changed_block = id;
    the_job->answer.changed_offset = changed;
    finish();
}

static void verify(uint32_t id, uint32_t index)
{
    require_unchanged(visit(id, blocks[id], blocks[id].size, false), id, FAULT_CHANGED, index);
}

static void accept_result(uint32_t index, char *address)
{
    step *call = &the_job->steps[index];
    call->address = (uintptr_t)address;
    if (call->size != 0) {
        bool is_inside = heap_could_hold(address, call->size);
        if (!is_inside && call->size >= INT_MAX && is_lab(the_job->order.interface))
            the_job->answer.met_limit = true; /* mem_sbrk takes an int */
        require(address && (is_inside || !the_job->answer.met_limit), FAULT_MEMORY, index);
        require(is_inside, FAULT_OUTSIDE, index);
        require(call->address % REQUIRED_ALIGNMENT == 0, FAULT_MISALIGNED, index);
    }
    block old = {address, blocks[call->block].size};
    require_unchanged(visit(call->block, old, least(old.size, call->size), false), call->block,
                      FAULT_NOT_COPIED, index);
    blocks[call->block] = (block){address, call->size};
    visit(call->block, blocks[call->block], call->size, true);
}

static void check_step(uint32_t index)
{
    step *call = &the_job->steps[index];
    verify(call->block, index);
    accept_result(index, make_call(call));

    const order *asked = &the_job->order;
    uint64_t at = asked->watched_offset;
    if (asked->is_watching && at < blocks[asked->watched_block].size)
        require_unchanged(visit_part(asked->watched_block, blocks[asked->watched_block].address, at,
                                     at + 1, false),
                          asked->watched_block, FAULT_CHANGED, index);
}

/* ---- Peak RSS ---- */

static uint64_t status_bytes(const char *key)
{
    char text[4096] = "";
    int descriptor = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    const char *line = read(descriptor, text, sizeof text - 1) > 0 ? strstr(text, key) : NULL;
    close(descriptor);
    return line ? 1024 * strtoull(line + strlen(key), NULL, 10) : 0;
}

static void note_peak_rss(void)
{
    uint64_t peak = status_bytes("VmHWM:");
    the_job->answer.peak_rss_bytes = peak == 0 ? NO_FIGURE : peak - least(peak, first_rss_bytes);
}

/* ---- Patterns ---- */

/* A pattern never looks into its blocks, so it is given their entries in the table instead. */
static uint32_t add_step(record_kind kind, const block *freed, uint64_t size)
{
    uint32_t index = atomic_fetch_add(&the_job->answer.steps_begun, 1);
    if (index >= the_job->order.step_count) {
        note_peak_rss();
        finish();
    }
    uint32_t id = freed ? (uint32_t)(freed - blocks) : index;
    the_job->steps[index] = (step){.size = size, .block = id, .kind = (uint8_t)kind};
    return index;
}

/* With threads, an allocation takes its place after the call and a free before, so that the steps
 * are in an order in which the calls could have happened. */
static void *checked_take(size_t size)
{
    bool is_alone = the_job->order.config.threads <= 1;
    char *early = is_alone ? NULL : calls.take(size);
    uint32_t index = add_step(RECORD_ALLOCATE, NULL, size);
    accept_result(index, is_alone ? calls.take(size) : early);
    return &blocks[index];
}

static void checked_give(void *entry)
{
    check_step(add_step(RECORD_FREE, entry, 0));
}

static void note_figures(void *unused)
{
    (void)unused;
    the_job->answer.figures_step = the_job->answer.steps_begun;
    read_figures();
}

/* ---- The job ---- */

static void check_trace(void)
{
    const order *asked = &the_job->order;
    for (uint32_t i = 0; i < asked->step_count; i++) {
        atomic_store_explicit(&the_job->answer.steps_begun, i + 1, memory_order_relaxed);
        check_step(i);
        uint64_t peak = the_job->answer.peak_break_bytes;
        heap_note_figures();
        if (i == asked->peak_step || the_job->answer.peak_break_bytes > peak) /* it may shrink */
            read_figures();
    }
    for (uint32_t id = 0; id < asked->block_count; id++)
        verify(id, asked->step_count - 1);
    read_figures();
}

void check_job(void)
{
    unsigned seed = 1;
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (char)(i < NOISE_PERIOD ? 1 + rand_r(&seed) % 254 : noise[i - NOISE_PERIOD]);
    bool is_pattern = the_job->order.pattern[0] != '\0';
    whole_bytes = is_pattern ? WHOLE_BYTES_IN_PATTERN : WHOLE_BYTES_IN_TRACE;
    first_rss_bytes = status_bytes("VmRSS:");
    start_allocator();
    if (is_pattern) {
        pattern_run *run = set_up_pattern(checked_take, checked_give, note_figures);
        pattern_timed(run);
        pattern_tear_down(run);
    } else {
        check_trace();
    }
    note_peak_rss();
}

/* Puts a trial's fault into words that a beginner can act on: where, what, and what to look at. */
#include "trial.h"

#include "compile.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct story {
    FILE *out;
    const trial *trial;
    const work *what;
    uint32_t last; /* the step that failed, if any */
} story;

const char *fault_word(fault_kind kind)
{
    static const char *const words[] = {
        [FAULT_UNUSABLE] = "unusable",     [FAULT_OVERLAP] = "overlap",
        [FAULT_MISALIGNED] = "misaligned", [FAULT_OUTSIDE] = "outside",
        [FAULT_NOT_COPIED] = "contents",   [FAULT_CHANGED] = "contents",
        [FAULT_CRASH] = "crash",           [FAULT_HANG] = "hang",
        [FAULT_TIMEOUT] = "timeout",       [FAULT_MEMORY] = "memory"};
    return words[kind];
}

/* ---- Names ---- */

static const origin *origin_of(const story *self, uint32_t index)
{
    const script *source = self->what->calls;
    return source && source->origins && index < source->count ? &source->origins[index] : NULL;
}

static void tell_place(const story *self, uint32_t index)
{
    const origin *from = origin_of(self, index);
    const char *unit = !from ? "call" : self->what->is_recorded ? "record" : "line";
    fprintf(self->out, "%s %" PRIu64, unit, from ? from->position : index + UINT64_C(1));
}

/* A text has its own names for blocks. Others are numbered in the order of their allocation. */
static void tell_block(const story *self, uint32_t index)
{
    const origin *from = self->what->is_recorded ? NULL : origin_of(self, index);
    fprintf(self->out, "block %" PRIu64, from ? from->name : self->trial->calls.steps[index].block);
}

static void tell_other_block(const story *self)
{
    const step *steps = self->trial->calls.steps;
    uint32_t index = self->last - (self->last > 0 && steps[self->last].kind == RECORD_RESIZE);
    while (index > 0 && (steps[index].block != self->trial->other_block || !steps[index].size))
        index--;
    tell_block(self, index);
    fprintf(self->out, " (%" PRIu64 " bytes at %#" PRIx64 ", from ", steps[index].size,
            steps[index].address);
    tell_place(self, index);
    fputs(")", self->out);
}

static void tell_call(const story *self)
{
    const struct interface_names *names = &interfaces[self->trial->allocator->interface];
    const step *call = &self->trial->calls.steps[self->last];
    fputs("at ", self->out);
    tell_place(self, self->last);
    fprintf(self->out, " of %s, ", self->what->name);
    if (call->kind == RECORD_FREE)
        fprintf(self->out, "%s of ", names->give);
    else if (call->kind == RECORD_ALLOCATE)
        fprintf(self->out, "%s(%" PRIu64 ") for ", names->take, call->size);
    else if (names->resize)
        fprintf(self->out, "%s to %" PRIu64 " bytes of ", names->resize, call->size);
    else
        fprintf(self->out, "%s(%" PRIu64 "), with a copy and %s, to resize ", names->take,
                call->size, names->give);
    tell_block(self, self->last);
}

/* With threads, a crash or a hang may be in any of the calls that were under way. */
static void tell_subject(const story *self)
{
    const trial *run = self->trial;
    bool is_anywhere = run->fault >= FAULT_CRASH && run->threads > 1;
    if (!self->what || run->answer.phase == PHASE_LOADING)
        fputs("while it was being loaded, it", self->out);
    else if (run->answer.phase == PHASE_STARTING)
        fputs("mm_init", self->out);
    else if (run->answer.phase == PHASE_FIGURES && run->fault != FAULT_OVERLAP)
        fprintf(self->out, "on %s, get_data_segment_size or get_data_segment_free_space_size",
                self->what->name);
    else if (run->mode == JOB_TIME)
        fprintf(self->out, "in the timed run of %s, after it had passed the check, %s or %s",
                self->what->name, interfaces[run->allocator->interface].take,
                interfaces[run->allocator->interface].give);
    else if (!run->is_in_step || is_anywhere || run->fault == FAULT_TIMEOUT)
        fprintf(self->out, "after %" PRIu32 " calls of %s, %s or %s", run->calls.count,
                self->what->name, interfaces[run->allocator->interface].take,
                interfaces[run->allocator->interface].give);
    else
        tell_call(self);
}

static void tell_source_line(const story *self)
{
    const trial *run = self->trial;
    char *line = run->allocator->compiled >= 0 && run->answer.code_offset
                     ? source_line_of(run->allocator->compiled, run->answer.code_offset)
                     : NULL;
    if (line)
        fprintf(self->out, ", in %s", line);
    free(line);
}

/* ---- Faults ---- */

static void tell_outside(const story *self, const step *call)
{
    const answer *got = &self->trial->answer;
    uint64_t end = got->heap_start + got->break_bytes;
    if (call->address >= got->heap_start && call->address <= end &&
        call->size > end - call->address)
        fprintf(self->out,
                ", which runs %" PRIu64 " bytes outside the heap, where the next block would "
                "overlap it. Grow the heap by the whole request and its header.",
                call->address + call->size - end);
    else if (got->break_bytes)
        fprintf(self->out,
                ", which is outside the heap (%#" PRIx64 " to %#" PRIx64 "). Check the arithmetic "
                "on pointers: adding 1 to one moves it by the size of its type.",
                got->heap_start, end);
    else
        fputs(", which is outside the heap, or is not memory that can be written.", self->out);
}

static void tell_bad_block(const story *self, const step *call)
{
    fprintf(self->out, " returned %#" PRIx64, call->address);
    if (self->trial->fault == FAULT_MISALIGNED) {
        fprintf(self->out,
                ", which is misaligned: it must be a multiple of %d. Round every size up to one, "
                "the header's too.",
                REQUIRED_ALIGNMENT);
    } else if (self->trial->fault == FAULT_OUTSIDE) {
        tell_outside(self, call);
    } else {
        fputs(", which overlaps ", self->out);
        tell_other_block(self);
        fputs(". That block is still in use. Check that a block leaves the free list when it is "
              "handed out, and that it is large enough for the request and its header.",
              self->out);
    }
}

static void tell_contents(const story *self, const step *call)
{
    uint64_t offset = self->trial->answer.changed_offset;
    if (self->trial->fault == FAULT_NOT_COPIED) {
        fprintf(self->out,
                " lost its contents, from byte %" PRIu64 " on. A block that moves must be copied, "
                "up to the smaller of its two sizes, before the old one is freed.",
                offset);
        return;
    }
    bool is_earlier = self->trial->threads > 1 || call->block == self->trial->other_block;
    fprintf(self->out, " %s byte %" PRIu64 " of the contents of ",
            is_earlier ? "found a change to" : "changed", offset);
    tell_other_block(self);
    fputs(". That block is still in use. Check where headers, footers and links are written when "
          "blocks are split and merged.",
          self->out);
}

static void tell_crash(const story *self)
{
    int status = self->trial->end.status, signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    uint64_t address = self->trial->answer.crash_address;
    if (!signal) {
        fprintf(self->out, " ended the program with exit(%d).", WEXITSTATUS(status));
        return;
    }
    fprintf(self->out, " crashed (%s)", strsignal(signal));
    tell_source_line(self);
    if (signal != SIGSEGV && signal != SIGBUS)
        fputs(".", self->out);
    else if (address < (uint64_t)getpagesize() && self->trial->answer.code_offset)
        fputs(". It used a NULL pointer, or one that is no address at all. Check the ends of "
              "lists, and the empty list.",
              self->out);
    else
        fprintf(self->out,
                ". It used the address %#" PRIx64 ". Check for a stale link, and for a step "
                "beyond either end of the heap.",
                address);
}

static void tell_memory(const story *self)
{
    const trial *run = self->trial;
    bool is_limit = run->end.stopped_for == FAULT_MEMORY || run->answer.met_limit;
    if (!is_limit) {
        fputs(" returned NULL, although fitlab had refused it no memory.", self->out);
        return;
    }
    uint64_t heap = run->answer.break_bytes;
    fputs(" ran out of memory", self->out);
    if (run->end.stopped_for != FAULT_MEMORY)
        fprintf(self->out, " in a heap of %" PRIu64 " bytes", heap);
    fprintf(self->out,
            ". The limit is %" PRIu64 " bytes (--limit)%s. Check that freed blocks are used again.",
            run->allocator->limit,
            is_lab(run->allocator->interface)
                ? ", and the lab's heap must lie below 4 GiB and grow by under 2 at a time"
                : "");
}

static void tell_fault(const story *self)
{
    const trial *run = self->trial;
    if (run->fault == FAULT_MEMORY && self->what) {
        tell_memory(self);
    } else if (run->fault == FAULT_TIMEOUT || run->fault == FAULT_MEMORY) {
        fprintf(self->out,
                " had not finished in %.0f seconds. It is slow, or it hangs; raise "
                "--timeout, or give it less work.",
                run->limits.seconds);
    } else if (run->fault == FAULT_HANG) {
        fprintf(self->out, " did not return in %g seconds. It hangs", run->limits.stall_seconds);
        tell_source_line(self);
        fputs(". Check for a list that leads back to itself, and for a lock that is taken twice.",
              self->out);
    } else if (run->fault == FAULT_CRASH || !run->is_in_step) {
        tell_crash(self);
    } else if (run->fault >= FAULT_NOT_COPIED) {
        tell_contents(self, &run->calls.steps[self->last]);
    } else {
        tell_bad_block(self, &run->calls.steps[self->last]);
    }
}

char *trial_explain(const trial *self, const work *what)
{
    const char *message = self->answer.message;
    if (self->fault == FAULT_UNUSABLE)
        return format_text("%s%s", message,
                           strstr(message, "undefined symbol")
                               ? ". If that is in another file, build them into one shared library"
                               : "");
    char *text;
    size_t length;
    story told = {must(open_memstream(&text, &length)), self, what, self->calls.count - 1};
    tell_subject(&told);
    tell_fault(&told);
    fclose(told.out);
    return must(text);
}

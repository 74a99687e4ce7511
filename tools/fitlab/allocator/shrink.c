/* Leaves out runs of calls, from half of them down to single ones, and keeps each cut after which
 * the fault still shows. This is known as delta debugging. */
#include "shrink.h"

#include "progress.h"

#include <math.h>
#include <string.h>

/* A student is waiting, so what has been reached by then will do. */
static const double MOST_SECONDS = 10, LEAST_SECONDS = 2;

typedef struct search {
    trial *best;
    double end;
} search;

static bool try_without(search *self, const trial *from, uint32_t first, uint32_t gap,
                        double seconds)
{
    script calls = script_from_steps(from->calls.steps, from->calls.count, first, gap);
    trial attempt;
    bool is_same = trial_recheck(&attempt, from->allocator, &calls, seconds) != FAULT_NONE &&
                   strcmp(fault_word(attempt.fault), fault_word(from->fault)) == 0 &&
                   !attempt.answer.met_limit;
    script_free(&calls);
    trial_free(is_same ? self->best : &attempt);
    if (is_same)
        *self->best = attempt;
    return is_same;
}

static double seconds_left(const search *self)
{
    return self->end - seconds_now();
}

/* Returns whether it cut anything. It goes backwards, as late calls depend on early ones. */
static bool cut_runs(search *self, uint32_t gap)
{
    bool has_cut = false;
    for (uint32_t end = self->best->calls.count - 1; end > 0 && seconds_left(self) > 0;) {
        uint32_t first = end > gap ? end - gap : 0;
        has_cut |= try_without(self, self->best, first, end - first, seconds_left(self));
        end = first < self->best->calls.count ? first : 0;
    }
    return has_cut;
}

bool shrink_failure(const trial *failed, trial *shortest)
{
    double timeout = failed->allocator->timeout_seconds;
    search self = {.best = shortest};
    *shortest = (trial){0};
    if (!try_without(&self, failed, 0, 0, timeout))
        return false;
    self.end = seconds_now() + fmax(fmin(timeout, MOST_SECONDS), LEAST_SECONDS);
    for (bool has_cut = true; has_cut && shortest->calls.count > 1;) {
        has_cut = false;
        for (uint32_t gap = shortest->calls.count; gap > 0 && shortest->calls.count > 1; gap /= 2)
            has_cut |= cut_runs(&self, gap);
    }
    return true;
}

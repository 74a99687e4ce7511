#include "profile/profiler.h"

#include "base/settings.h"
#include "cache/sampling.h"
#include "os/system.h"
#include "profile/dump.h"
#include "profile/table.h"

/* The estimate of the heap at the last profile that its growth caused. */
static _Atomic size_t level_dumped;

static void dump_if_grown(size_t live_bytes)
{
    size_t step = load_relaxed(&settings.profile_growth), level = load_relaxed(&level_dumped);
    const char *prefix = load_acquire(&settings.profile);
    if (prefix && step != 0 && sub_or_zero(live_bytes, level) >= step &&
        atomic_compare_exchange_strong(&level_dumped, &level, live_bytes))
        dump_numbered(prefix);
}

static void warn_of_full_table(void)
{
    static atomic_bool has_warned;
    static const char line[] = "fitalloc: too many live samples, so profiles understate live "
                               "memory; raise profile_sample\n";
    if (!atomic_exchange(&has_warned, true))
        os_write_error(line, sizeof line - 1);
}

/* A warning may run the program's code, and that may allocate. So each comes last, and only once.
 */
static bool record(const struct block *block, size_t size, size_t mean)
{
    struct stack stack;
    size_t live_bytes;
    stack_capture(&stack);
    bool is_followed = table_add(block, size, draw_weight(size, mean), &stack, &live_bytes);
    if (is_followed)
        dump_if_grown(live_bytes);
    else
        warn_of_full_table();
    return is_followed;
}

bool profiler_start(void)
{
    static const struct sampler ours = {draw_is_due, record, table_remove};
    if (!table_create())
        return false;
    store_release(&sampler, &ours);
    store_release(&sampling_mean, load_relaxed(&settings.profile_sample));
    sampling_catch_up();
    return true;
}

void profiler_stop(void)
{
    store_release(&sampling_mean, 0);
    sampling_catch_up();
}

void profiler_adopt_mean(void)
{
    size_t old = load_relaxed(&sampling_mean);
    while (old != 0 && !atomic_compare_exchange_weak(&sampling_mean, &old,
                                                     load_relaxed(&settings.profile_sample)))
        continue;
    sampling_catch_up();
}

bool profiler_has_run(void)
{
    return load_acquire(&sampler) != NULL;
}

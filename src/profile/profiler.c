#include "profile/profiler.h"

#include "base/settings.h"
#include "cache/sampling.h"
#include "os/system.h"
#include "profile/dump.h"
#include "profile/table.h"

struct lease lease;

/* By the program. Written under the table's lock. */
static atomic_bool is_started, has_run;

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
    if (!load_relaxed(&is_started)) /* for fitctl's sake alone, nothing is written */
        return is_followed;
    if (is_followed)
        dump_if_grown(live_bytes);
    else
        warn_of_full_table();
    return is_followed;
}

/* Each change of who wants samples lies between these two. The second returns the mean in force. */
static void begin_change(void)
{
    lock_acquire(&table_lock, RANK_PROFILE);
}

static size_t end_change(void)
{
    size_t mean = load_relaxed(load_relaxed(&is_started) ? &settings.profile_sample : &lease.mean);
    store_release(&sampling_mean, mean);
    lock_release(&table_lock);
    sampling_catch_up();
    return mean;
}

static bool heart_has_stopped(void)
{
    uint64_t now_ms = os_now_ms(), due_ms = load_relaxed(&lease.next_check_ms);
    return now_ms >= due_ms &&
           atomic_compare_exchange_strong(&lease.next_check_ms, &due_ms, now_ms + HEARTBEAT_MS) &&
           !atomic_exchange(&lease.heartbeat, 0);
}

static void end_lease_of(uint64_t holder)
{
    begin_change();
    if (atomic_compare_exchange_strong(&lease.holder, &holder, 0))
        store_relaxed(&lease.mean, 0);
    end_change();
}

static void check_lease(void)
{
    uint64_t holder = load_acquire(&lease.holder);
    if (load_relaxed(&lease.mean) != 0 && (holder == 0 || heart_has_stopped()))
        end_lease_of(holder);
}

static bool is_due(size_t size)
{
    check_lease();
    return countdown.mean != 0 && draw_is_due(size);
}

static bool prepare(bool is_for_program)
{
    static const struct sampler ours = {is_due, record, table_remove, check_lease};
    if (!table_open(is_for_program))
        return false;
    store_release(&sampler, &ours);
    return true;
}

bool profiler_start(void)
{
    if (!prepare(true))
        return false;
    begin_change();
    store_relaxed(&is_started, true);
    store_release(&has_run, true);
    end_change();
    return true;
}

void profiler_stop(void)
{
    begin_change();
    store_relaxed(&is_started, false);
    end_change();
}

void profiler_adopt_mean(void)
{
    begin_change();
    end_change();
}

bool profiler_has_run(void)
{
    return load_acquire(&has_run);
}

size_t profiler_lend(uint64_t holder, size_t mean)
{
    if (!prepare(false))
        return 0;
    begin_change();
    store_relaxed(&lease.next_check_ms, os_now_ms() + HEARTBEAT_MS);
    store_relaxed(&lease.mean, mean != 0 ? min_size(mean, MAX_SAMPLING_MEAN)
                                         : load_relaxed(&settings.profile_sample));
    store_release(&lease.holder, holder);
    return end_change();
}

void profiler_after_fork_in_child(void)
{
    if (load_relaxed(&lease.mean) != 0)
        end_lease_of(load_relaxed(&lease.holder));
}

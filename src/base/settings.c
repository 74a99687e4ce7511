#include "base/settings.h"

/* Longer than a pass of any loop whose page faults would matter. */
#define DEFAULT_PURGE_DELAY_MS 1000

/* A quarter of the mappings that Linux allows a process by default. */
#define DEFAULT_MAX_MAPPINGS 16384

/* A site of 64 MiB then has 128 samples, and unwinding them takes about 1% of a program's time. */
#define DEFAULT_PROFILE_SAMPLE (512 * KIB)

struct settings settings = {
    .cache_budget = SETTING_AUTO,
    .purge_delay_ms = DEFAULT_PURGE_DELAY_MS,
    .trim_threshold = SETTING_AUTO,
    .map_threshold = SETTING_AUTO,
    .max_mappings = DEFAULT_MAX_MAPPINGS,
    .policy_heap.split_threshold = DEFAULT_SPLIT_THRESHOLD,
    .profile_sample = DEFAULT_PROFILE_SAMPLE,
};

#include "base/settings.h"

/* Longer than a pass of any loop whose page faults would matter. */
#define DEFAULT_PURGE_DELAY_MS 1000

struct settings settings = {
    .cache_budget = SETTING_UNBOUNDED,
    .purge_delay_ms = DEFAULT_PURGE_DELAY_MS,
};

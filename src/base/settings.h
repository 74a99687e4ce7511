/* The process-wide options. Any thread may change one at any time, so each is atomic. */
#ifndef FITALLOC_BASE_SETTINGS_H
#define FITALLOC_BASE_SETTINGS_H

#include "base/base.h"

#define SETTING_UNBOUNDED SIZE_MAX /* "auto" for the cache budget, "never" for the purge delay */

enum stats_at_exit { STATS_OFF, STATS_TEXT, STATS_JSON };

struct settings {
    _Atomic size_t policy; /* of the main heap: a fit_policy */
    _Atomic size_t cache_budget;
    _Atomic size_t purge_delay_ms;
    _Atomic size_t no_huge_pages;
    _Atomic size_t no_break;
    _Atomic size_t limit; /* 0 for none */
    _Atomic size_t go_on_after_misuse;
    _Atomic size_t stats_at_exit;
    _Atomic size_t yield_one_in; /* debug builds only; 0 for never */
};

INTERNAL struct settings settings;

#endif

/* The process-wide options. Any thread may change one at any time, so each is atomic. */
#ifndef FITALLOC_BASE_SETTINGS_H
#define FITALLOC_BASE_SETTINGS_H

#include "base/base.h"

#define SETTING_NEVER SIZE_MAX
#define SETTING_AUTO SIZE_MAX

enum huge_pages { HUGE_PAGES_AUTO, HUGE_PAGES_OFF, HUGE_PAGES_ALWAYS };
enum stats_at_exit { STATS_OFF, STATS_TEXT, STATS_JSON };
enum stats_format { FILE_FORMAT_AUTO, FILE_FORMAT_JSON, FILE_FORMAT_PROMETHEUS };

/* NULL, or a path from the root that is never changed or freed. Read it with load_acquire. */
typedef const char *_Atomic path_setting;

/* Smaller remainders are seldom used, and lengthen the bins. */
#define DEFAULT_SPLIT_THRESHOLD 64

#define MAX_SAMPLING_MEAN GIB /* keeps the profiler's arithmetic within 64 bits */

/* Written under the policy heap's lock, and only before its first block: see heap/design.h. */
struct design_settings {
    _Atomic size_t classes, order, merging, split_threshold, good_enough;
};

struct settings {
    _Atomic size_t policy;         /* of the main heap: a fit_policy */
    _Atomic size_t cache_budget;   /* or SETTING_AUTO */
    _Atomic size_t purge_delay_ms; /* or SETTING_NEVER */
    _Atomic size_t trim_threshold; /* the free bytes that a heap keeps, or SETTING_AUTO */
    _Atomic size_t map_threshold;  /* the least request that is mapped, or SETTING_AUTO */
    _Atomic size_t max_mappings;
    _Atomic size_t huge_pages;
    _Atomic size_t no_break;
    struct design_settings policy_heap;
    _Atomic size_t limit; /* 0 for none */
    _Atomic size_t go_on_after_misuse;
    _Atomic size_t stats_at_exit;
    path_setting stats_file;
    _Atomic size_t stats_interval_ms; /* 0 for only at exit */
    _Atomic size_t stats_format;
    _Atomic size_t announce;
    _Atomic size_t misuse_stacks;
    path_setting profile; /* the start of each profile's name */
    _Atomic size_t profile_sample;
    _Atomic size_t profile_growth; /* 0 for none */
    _Atomic size_t yield_one_in;   /* debug builds only; 0 for never */
};

INTERNAL struct settings settings;

#endif

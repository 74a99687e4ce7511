/* The options that give the policy heap its design. */
#include "capture.h"
#include "option_test.h"

#include <errno.h>
#include <my_malloc.h>
#include <pthread.h>

/* Frees a low hole and then a high one, and returns which of them a request of 100 bytes gets. */
static int chosen_hole(void *(*take)(size_t), size_t low_size, size_t high_size)
{
    void *low = take(low_size), *wall = take(8), *high = take(high_size);
    CHECK(low && wall && high && take(8));
    ff_free(low);
    ff_free(high);
    void *ptr = take(100);
    CHECK(ptr == low || ptr == high);
    CHECK(fit_heap_check(fit_policy_heap(), NULL) == 0);
    return ptr == high;
}

static bool first_fit_takes_a_larger_newer_hole(void)
{
    return chosen_hole(ff_malloc, 100, 500) == 1;
}
OPTION("policy_heap_classes=one-list", first_fit_takes_a_larger_newer_hole, VIA_FF)

ISOLATED(a_class_spans_one_doubling, VIA_FF, VALUES(200, 500),
         .options = "policy_heap_classes=powers-of-two")
{
    CHECK(chosen_hole(ff_malloc, 100, value) == (value == 200));
}

static bool first_fit_takes_the_lower_hole(void)
{
    return chosen_hole(ff_malloc, 100, 100) == 0;
}
OPTION("policy_heap_order=address", first_fit_takes_the_lower_hole, VIA_FF)

ISOLATED(a_list_by_size_gives_first_fit_the_best_hole, VIA_FF,
         .options = "policy_heap_classes=one-list,policy_heap_order=size")
{
    CHECK(chosen_hole(ff_malloc, 100, 500) == 0);
}

ISOLATED(best_fit_stops_at_a_hole_that_is_good_enough, VIA_FF, VALUES(0, 1),
         .options = "policy_heap_classes=one-list")
{
    CHECK(fit_set_options(value ? "policy_heap_good_enough=1K" : "") == 0);
    CHECK_EQUAL((size_t)chosen_hole(ts_malloc_lock, 100, 500), value);
}

static bool neighbours_stay_apart(void)
{
    void *left = ff_malloc(100), *right = ff_malloc(100);
    ff_free(left);
    ff_free(right);
    return ff_malloc(200) != left;
}
OPTION("policy_heap_merging=off", neighbours_stay_apart, VIA_FF)

static bool a_remainder_stays_in_the_block(void)
{
    ff_free(ff_malloc(500));
    CHECK(ff_malloc(100));
    return get_data_segment_free_space_size() == 0;
}
OPTION("policy_heap_split_threshold=512", a_remainder_stays_in_the_block, VIA_FF)

static size_t bin_count(void)
{
    fit_bin_stats bin = {.size = sizeof bin};
    size_t count = 0;
    while (fit_get_bin_stats(fit_policy_heap(), count, &bin) == 0)
        count++;
    return count;
}

static void ask_for_one_list_too_late(void)
{
    CHECK(fit_set_options("policy_heap_classes=one-list") == EINVAL);
    CHECK(bin_count() > 1);
}

ISOLATED(the_first_block_by_any_call_fixes_the_design, VIA_FF, VALUES(0, 1, 2, 3))
{
    CHECK(value == 0   ? wf_malloc(1)
          : value == 1 ? ts_malloc_lock(1)
          : value == 2 ? fit_heap_malloc(fit_policy_heap(), 1)
                       : fit_heap_aligned_alloc(fit_policy_heap(), 64, 1));
    captured refusal = capture(ask_for_one_list_too_late);
    CHECK(refusal.status == 0);
    CHECK(strcmp(refusal.text, "fitalloc: option 'policy_heap_classes' is refused: it must be set "
                               "before the policy heap's first block\n") == 0);
}

ISOLATED(looking_at_the_empty_heap_does_not_fix_the_design, VIA_FF)
{
    CHECK(get_data_segment_size() == 0 && fit_format_stats(NULL, 0, FIT_FORMAT_JSON) > 0);
    CHECK(bin_count() > 1 && fit_heap_check(fit_policy_heap(), NULL) == 0);
    ff_free(NULL);
    fit_purge();
    CHECK(fit_set_options("policy_heap_classes=one-list") == 0);
    CHECK(first_fit_takes_a_larger_newer_hole());
}

static void ask_for_a_tiny_threshold(void)
{
    CHECK(fit_set_options("policy_heap_split_threshold=31") == EINVAL);
    CHECK(fit_set_options("policy_heap_split_threshold=32") == 0);
}

ISOLATED(a_split_threshold_below_a_block_is_refused, VIA_FF)
{
    captured refusal = capture(ask_for_a_tiny_threshold);
    CHECK(refusal.status == 0 && strstr(refusal.text, "at least 32"));
}

static pthread_barrier_t start;

static void *read_figures(void *unused)
{
    fit_stats stats = {.size = sizeof stats};
    pthread_barrier_wait(&start);
    for (int i = 0; i < 20; i++) {
        CHECK(fit_get_stats(i % 2 ? fit_policy_heap() : NULL, &stats) == 0 && bin_count() > 0);
        CHECK(get_data_segment_free_space_size() < MIB);
    }
    return unused;
}

static void *take_and_free(void *unused)
{
    pthread_barrier_wait(&start);
    for (size_t i = 0; i < 200; i++) {
        void *ptr = bf_malloc(i);
        CHECK(ptr && ff_malloc(8));
        ff_free(ptr);
    }
    return unused;
}

static void race_with_the_first_block(void)
{
    void *(*const jobs[])(void *) = {read_figures, take_and_free, take_and_free};
    pthread_t threads[COUNT_OF(jobs)];
    pthread_barrier_init(&start, NULL, COUNT_OF(jobs) + 1);
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        CHECK(pthread_create(&threads[i], NULL, jobs[i], NULL) == 0);
    pthread_barrier_wait(&start);
    bool is_accepted = fit_set_options("policy_heap_classes=one-list") == 0;
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        pthread_join(threads[i], NULL);
    CHECK(is_accepted == (bin_count() == 1));
    CHECK(fit_heap_check(fit_policy_heap(), NULL) == 0);
}

ISOLATED(an_option_that_races_with_the_first_block_applies_or_is_refused, VIA_FF)
{
    for (int i = 0; i < 20; i++)
        CHECK(capture(race_with_the_first_block).status == 0);
}

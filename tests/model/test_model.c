/* Every policy, under every combination of options, chooses the block that the model chooses. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "trial.h"

enum {
    SHORT_CALLS = 1200,
    SHORT_LIVE = 150,
    LONG_CALLS = 60000, /* with enough blocks for deep trees in the bins */
    LONG_LIVE = 2000,
    LIMIT = 80000, /* this and the buffer are less than a short trial wants */
    BUFFER_BYTES = 120000,
    MOST_BUFFER_OVERHEAD = 128,
};

/* Takes the next digit of `*number`, in the base `choices`. */
static size_t digit(size_t *number, size_t choices)
{
    size_t value = *number % choices;
    *number /= choices;
    return value;
}

/* Returns false when `number` is past the last combination. */
static bool set_combination(fit_heap_options *options, size_t number)
{
    static const size_t split_thresholds[] = {0, 32, 200};
    static const size_t good_enoughs[] = {0, 48, 1000};
    options->policy = (fit_policy)digit(&number, FIT_NEXT_FIT + 1);
    options->order = (fit_order)digit(&number, FIT_ORDER_SIZE + 1);
    options->classes = (fit_classes)digit(&number, FIT_CLASSES_ONE_LIST + 1);
    options->merging = (fit_merging)digit(&number, FIT_MERGE_OFF + 1);
    options->split_threshold = split_thresholds[digit(&number, 3)];
    options->good_enough = good_enoughs[digit(&number, 3)];
    options->limit = digit(&number, 2) * LIMIT;
    return number == 0;
}

/* The largest block that an empty heap can hold, tags included. */
static size_t room_in_buffer(const fit_heap_options *options)
{
    fit_heap *heap = fit_heap_create(options, NULL);
    size_t room = options->buffer_size / 16 * 16;
    while (room > 16 && !fit_heap_malloc(heap, room - 16))
        room -= 16;
    fit_heap_destroy(heap);
    assert_in_range(options->buffer_size - room, 0, MOST_BUFFER_OVERHEAD);
    return room;
}

static coverage try_created_heap(const fit_heap_options *options, uint64_t seed, size_t calls,
                                 size_t max_live)
{
    fit_heap_options modelled = *options;
    if (options->buffer && !options->limit)
        modelled.limit = room_in_buffer(options);
    fit_heap *heap = fit_heap_create(options, NULL);
    assert_non_null(heap);
    coverage reached = run_trial(heap, &modelled, seed, calls, max_live);
    fit_heap_destroy(heap);
    assert_true(reached.reuses > 0 && reached.growths > 0);
    return reached;
}

static void try_every_combination(fit_heap_options options)
{
    for (size_t number = 0; set_combination(&options, number); number++) {
        if (options.good_enough && options.policy != FIT_BEST_FIT)
            continue; /* not a valid combination */
        coverage reached = try_created_heap(&options, number, SHORT_CALLS, SHORT_LIVE);
        assert_int_equal(reached.refusals > 0, options.limit || options.buffer);
    }
}

static void mixed_policies_choose_as_the_model_does(void **state)
{
    (void)state;
    fit_heap_options defaults = {.size = sizeof defaults};
    coverage reached = run_trial(fit_policy_heap(), &defaults, 1, LONG_CALLS, LONG_LIVE);
    assert_true(reached.reuses > reached.growths);
    assert_int_equal(reached.refusals, 0);
}

static void long_bins_choose_as_the_model_does(void **state)
{
    (void)state;
    fit_heap_options options = {.size = sizeof options};
    for (options.policy = 0; options.policy <= FIT_NEXT_FIT; options.policy++)
        try_created_heap(&options, options.policy, LONG_CALLS, LONG_LIVE);
}

static void every_combination_on_os_memory_chooses_as_the_model_does(void **state)
{
    (void)state;
    try_every_combination((fit_heap_options){.size = sizeof(fit_heap_options)});
}

/* Each heap finds the buffer misaligned, and full of the tags of the heap before it. */
static void every_combination_in_a_buffer_chooses_as_the_model_does(void **state)
{
    (void)state;
    static _Alignas(16) char buffer[BUFFER_BYTES];
    try_every_combination((fit_heap_options){
        .size = sizeof(fit_heap_options), .buffer = buffer + 3, .buffer_size = sizeof buffer - 3});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(mixed_policies_choose_as_the_model_does),
        cmocka_unit_test(long_bins_choose_as_the_model_does),
        cmocka_unit_test(every_combination_on_os_memory_chooses_as_the_model_does),
        cmocka_unit_test(every_combination_in_a_buffer_chooses_as_the_model_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

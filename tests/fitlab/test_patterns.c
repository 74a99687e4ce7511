/* Runs the patterns over a stand-in allocator that numbers its blocks and keeps books. */
#include "pattern.h"

#include <math.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

enum { ITEMS = 10000, ROUNDS = 3, SIZE_BITS = 20 };

typedef struct books {
    uint64_t hash; /* of every call, in order */
    uint64_t takes, live_blocks, live_bytes, peak_bytes;
    uint64_t readings, hash_at_reading;
    double sum, sum_of_squares;
} books;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static books seen; /* guarded by `lock` during a run */

static void *take(size_t size)
{
    pthread_mutex_lock(&lock);
    uintptr_t block = ++seen.takes << SIZE_BITS | size;
    seen.hash = seen.hash * 31 + block;
    seen.live_blocks++;
    seen.live_bytes += size;
    seen.peak_bytes = seen.live_bytes > seen.peak_bytes ? seen.live_bytes : seen.peak_bytes;
    seen.sum += (double)size;
    seen.sum_of_squares += (double)(size * size);
    pthread_mutex_unlock(&lock);
    return (void *)block;
}

static void give(void *block)
{
    pthread_mutex_lock(&lock);
    seen.hash = seen.hash * 37 + (uintptr_t)block;
    seen.live_blocks--;
    seen.live_bytes -= (uintptr_t)block % (1 << SIZE_BITS);
    pthread_mutex_unlock(&lock);
}

static void read_figures(__attribute__((unused)) void *context)
{
    seen.readings++;
    seen.hash_at_reading = seen.hash;
}

static pattern_run *start(const pattern *which, unsigned threads)
{
    seen = (books){0};
    pattern_run *run = pattern_set_up(which, &(pattern_config){.take = take,
                                                               .give = give,
                                                               .threads = threads,
                                                               .rounds = ROUNDS,
                                                               .read_figures = read_figures});
    assert_non_null(run);
    return run;
}

/* `seen` holds the calls of a plain transcription of the coursework. */
static void assert_same_calls(const char *name)
{
    books expected = seen;
    pattern_run *run = start(pattern_find(name), 1);
    pattern_timed(run);
    assert_int_equal(seen.hash, expected.hash);
    assert_int_equal(seen.hash_at_reading, expected.hash_at_reading);
    pattern_tear_down(run);
}

static void *blocks[2][ITEMS];

TEST(equal_makes_the_calls_of_the_coursework)
{
    seen = (books){0};
    for (int i = 0; i < 2 * ITEMS; i++)
        blocks[i % 2][i / 2] = take(128);
    for (int i = 0; i < ITEMS; i++)
        give(blocks[0][i]);
    for (int round = 0; round < ROUNDS; round++) {
        for (int j = 0; j < ITEMS + 1000; j++) {
            if (j < ITEMS)
                blocks[0][j] = take(128);
            if (j >= 1000)
                give(blocks[0][j - 1000]);
            if (round == ROUNDS / 2 && j == 5000)
                read_figures(NULL);
        }
    }
    assert_same_calls("equal");
}

static void transcribe_range(int low, int high)
{
    static int sizes[2][ITEMS], order[ITEMS];
    seen = (books){0};
    srand(0);
    for (int i = 0; i < ITEMS; i++) {
        sizes[0][i] = 32 * (low + rand() % (high - low + 1));
        sizes[1][i] = 32 * (low + rand() % (high - low + 1));
        order[i] = i;
    }
    for (int i = ITEMS - 1; i >= 1; i--) {
        int j = rand() % i, held = order[j];
        order[j] = order[i];
        order[i] = held;
    }
    for (int i = 0; i < ITEMS; i++)
        blocks[0][i] = take(sizes[0][i]);
    for (int step = 0; step < ROUNDS * ITEMS; step += 50) {
        int live = step / ITEMS % 2, first = step % ITEMS;
        for (int i = first; i < first + 50; i++)
            give(blocks[live][order[i]]);
        for (int i = first; i < first + 50; i++)
            blocks[1 - live][i] = take(sizes[1 - live][i]);
    }
    read_figures(NULL);
}

TEST(small_and_large_follow_the_sequence_of_rand)
{
    transcribe_range(4, 16);
    assert_same_calls("small");
    transcribe_range(1, 2048);
    assert_same_calls("large");
}

static void check_books(const pattern *which, unsigned threads)
{
    pattern_run *run = start(which, threads);
    uint64_t takes_in_set_up = seen.takes;
    pattern_timed(run);
    pattern_totals totals = pattern_tear_down(run);
    assert_int_equal(seen.readings, 1);
    assert_int_equal(seen.live_blocks, 0);
    assert_int_equal(seen.live_bytes, 0);
    assert_int_equal(totals.failures, 0);
    assert_int_equal(totals.allocations, seen.takes - takes_in_set_up);
    assert_in_range(seen.peak_bytes, threads == 1 ? totals.peak_live_bytes : 1,
                    totals.peak_live_bytes);
    if (which->family == PATTERN_COURSEWORK)
        assert_int_equal(totals.allocations, ROUNDS * ITEMS);
}

TEST(every_pattern_keeps_true_totals_and_frees_all_on_any_threads)
{
    size_t count = 0;
    for (; pattern_at(count); count++) {
        check_books(pattern_at(count), 1);
        check_books(pattern_at(count), 7);
    }
    assert_int_equal(count, 3 + 6 + 4);
    check_books(pattern_find("small"), PATTERN_MAX_THREADS);
}

TEST(the_distributions_have_their_mean_and_deviation)
{
    static const struct {
        const char *name;
        double deviation;
    } cases[] = {
        {"uniform", 296}, {"normal", 128}, {"exponential", 512}, {"hyperexponential", 1708}};
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        check_books(pattern_find(cases[i].name), 1);
        double mean = seen.sum / (double)seen.takes;
        double deviation = sqrt(seen.sum_of_squares / (double)seen.takes - mean * mean);
        assert_in_range(mean, 512 * 0.9, 512 * 1.1);
        assert_in_range(deviation, cases[i].deviation * 0.9, cases[i].deviation * 1.1);
        assert_float_equal(512 * pattern_variation(pattern_find(cases[i].name)), cases[i].deviation,
                           1);
    }
}

TEST(a_distribution_holds_the_chosen_number_of_blocks_of_the_chosen_mean)
{
    static const unsigned live_counts[] = {30, 3 * ITEMS + 1};
    for (size_t i = 0; i < 4; i++) {
        seen = (books){0};
        pattern_config config = {.take = take,
                                 .give = give,
                                 .threads = i < 2 ? 1 : 3,
                                 .rounds = ROUNDS,
                                 .mean_bytes = 8192,
                                 .live_blocks = live_counts[i % 2]};
        pattern_run *run = pattern_set_up(pattern_find("uniform"), &config);
        pattern_timed(run);
        assert_int_equal(seen.live_blocks, config.live_blocks);
        assert_in_range(seen.sum / (double)seen.takes, 8192 * 0.95, 8192 * 1.05);
        pattern_tear_down(run);
        assert_int_equal(seen.live_bytes, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equal_makes_the_calls_of_the_coursework),
        cmocka_unit_test(small_and_large_follow_the_sequence_of_rand),
        cmocka_unit_test(every_pattern_keeps_true_totals_and_frees_all_on_any_threads),
        cmocka_unit_test(the_distributions_have_their_mean_and_deviation),
        cmocka_unit_test(a_distribution_holds_the_chosen_number_of_blocks_of_the_chosen_mean),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

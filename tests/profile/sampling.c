/* The profiler's calls and its arithmetic, judged by the totals at the head of each profile. */
#include "support/cmocka_headers.h"

#include <errno.h>
#include <fitalloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum { KIB = 1024, MIB = KIB * KIB };

struct totals {
    size_t live_count, live_bytes, count, bytes;
};

static char folder[] = "/tmp/fitalloc-profile-XXXXXX", path[sizeof folder + sizeof "/heap"];
static struct totals at_start;

static size_t next_number(char **text)
{
    return strtoul(*text + strcspn(*text, "0123456789"), text, 10);
}

static struct totals since_start(void)
{
    char line[256], *rest = line;
    assert_int_equal(fit_profile_dump(path), 0);
    FILE *file = fopen(path, "r");
    assert_non_null(fgets(line, sizeof line, file));
    fclose(file);
    struct totals totals;
    totals.live_count = next_number(&rest) - at_start.live_count;
    totals.live_bytes = next_number(&rest) - at_start.live_bytes;
    totals.count = next_number(&rest) - at_start.count;
    totals.bytes = next_number(&rest) - at_start.bytes;
    return totals;
}

static void start(const char *options)
{
    assert_int_equal(fit_set_options(options), 0);
    assert_int_equal(fit_profile_start(), 0);
    at_start = (struct totals){0};
    at_start = since_start();
}

#define assert_near(value, truth, percent)                                                         \
    assert_in_range(value, (truth) * (100 - (percent)) / 100, (truth) * (100 + (percent)) / 100)

static void churn(size_t size, size_t count)
{
    while (count-- > 0)
        fit_free(fit_malloc(size));
}

static void a_dump_names_what_is_wrong(void **state)
{
    (void)state;
    assert_int_equal(fit_profile_dump(path), ENODATA);
    start("");
    assert_int_equal(fit_profile_dump(NULL), EINVAL);
    assert_int_equal(fit_profile_dump(""), EINVAL);
    assert_int_equal(fit_profile_dump("/no/such/folder/heap"), ENOENT);
    assert_int_equal(fit_set_options("profile_sample=0"), EINVAL);
    assert_int_equal(fit_set_options("profile_sample=2G"), EINVAL);
}

/* The sizes lie on each part of the curve of chances. The standard deviation is under 1%. */
static void estimates_are_unbiased_at_every_size(void **state)
{
    (void)state;
    static const size_t sizes[] = {16, 1024, 3072, 4096, 5120, 8192, 11264, 12288, 65536};
    for (size_t i = 0; i < COUNT(sizes); i++) {
        size_t count = 24 * MIB / sizes[i];
        start("profile_sample=8K");
        churn(sizes[i], count);
        struct totals totals = since_start();
        assert_near(totals.bytes, count * sizes[i], 5);
        assert_near(totals.count, count, 5);
        assert_int_equal(totals.live_bytes, 0);
    }
}

static void *allocate_a_little(void *unused)
{
    churn(256, 12);
    return unused;
}

static void threads_too_brief_for_one_gap_still_count(void **state)
{
    (void)state;
    enum { THREADS = 1000 };
    start("profile_sample=8K");
    for (size_t i = 0; i < THREADS; i++) {
        pthread_t thread;
        assert_int_equal(pthread_create(&thread, NULL, allocate_a_little, NULL), 0);
        pthread_join(thread, NULL);
    }
    assert_near(since_start().bytes, THREADS * 12 * 256, 25);
}

/* If a sample stayed where its fellows move, or moved where they stay, these would be far out. */
static void realloc_leaves_the_live_estimate_unbiased(void **state)
{
    (void)state;
    static const size_t steps[][3] = {{256, 144, 256},    {256, 64, 64},      {256, 272, 288},
                                      {4096, 3584, 4096}, {4096, 2048, 2048}, {2048, 8192, 8192}};
    static void *blocks[8192];
    for (size_t i = 0; i < COUNT(steps); i++) {
        start(steps[i][0] < KIB ? "profile_sample=512" : "profile_sample=8K");
        for (size_t j = 0; j < COUNT(blocks); j++)
            blocks[j] = fit_realloc(fit_malloc(steps[i][0]), steps[i][1]);
        assert_near(since_start().live_bytes, COUNT(blocks) * steps[i][2], 15);
        for (size_t j = 0; j < COUNT(blocks); j++)
            fit_free(blocks[j]);
        assert_int_equal(since_start().live_bytes, 0);
        fit_purge();
    }
}

static int find_used(void *ptr, size_t size, fit_block_state state, void *wanted)
{
    if (ptr == *(void **)wanted && state == FIT_BLOCK_USED && size == fit_usable_size(ptr))
        *(void **)wanted = NULL;
    return 0;
}

static void check_only_sample(char *block, size_t size)
{
    assert_true(fit_usable_size(block) >= size);
    memset(block, 1, fit_usable_size(block));
    struct totals totals = since_start();
    assert_int_equal(totals.live_count, 1);
    assert_in_range(totals.live_bytes, size, fit_usable_size(block));
    assert_int_equal(fit_heap_check(fit_main_heap(), NULL), 0);
    assert_int_equal(fit_heap_walk(fit_main_heap(), find_used, &block), 0);
    assert_null(block);
}

static void every_call_gives_a_sample_that_is_a_proper_block(void **state)
{
    (void)state;
    static const size_t sizes[] = {1, 48, 1024, 1025, 70000, 9 * MIB};
    start("profile_sample=1");
    for (const size_t *size = sizes; size < sizes + COUNT(sizes); size++) {
        char *block = fit_calloc(1, *size);
        assert_true(block[0] == 0 && memcmp(block, block + 1, *size - 1) == 0);
        check_only_sample(block, *size);
        check_only_sample(block = fit_realloc(block, 2 * *size), 2 * *size);
        assert_null(fit_realloc(block, (size_t)1 << 46));
        check_only_sample(block, 2 * *size);
        block = fit_realloc(block, *size / 3 + 1);
        assert_int_equal(block[*size / 3], 1);
        check_only_sample(block, *size / 3 + 1);
        assert_null(fit_realloc(block, 0));
        for (size_t alignment = 16; alignment <= 64 * KIB; alignment *= 8) {
            block = fit_aligned_alloc(alignment, *size);
            assert_int_equal((uintptr_t)block % alignment, 0);
            check_only_sample(block, *size);
            fit_free(block);
        }
    }
    assert_int_equal(since_start().live_bytes, 0);
}

static void a_stop_takes_no_more_samples_but_follows_the_old(void **state)
{
    (void)state;
    start("profile_sample=1");
    void *block = fit_malloc(64);
    fit_profile_stop();
    churn(64, 1000);
    churn(5000, 1000);
    assert_int_equal(since_start().bytes, 64);
    assert_int_equal(since_start().live_bytes, 64);
    fit_free(block);
    assert_int_equal(since_start().live_bytes, 0);
}

enum { PAIRS = 1000, PAIRS_TO_NOTICE = 64 };
static pthread_barrier_t turn;

static void *churn_before_and_after(void *size)
{
    churn(*(size_t *)size, PAIRS);
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    churn(*(size_t *)size, PAIRS);
    return NULL;
}

static void a_thread_that_never_misses_notices_a_start(void **state)
{
    (void)state;
    pthread_barrier_init(&turn, NULL, 2);
    for (size_t size = 64; size <= 4096; size *= 64) {
        pthread_t thread;
        fit_profile_stop();
        assert_int_equal(pthread_create(&thread, NULL, churn_before_and_after, &size), 0);
        pthread_barrier_wait(&turn);
        start("profile_sample=1");
        pthread_barrier_wait(&turn);
        pthread_join(thread, NULL);
        assert_in_range(since_start().count, PAIRS - PAIRS_TO_NOTICE, PAIRS);
    }
}

int main(void)
{
    if (!mkdtemp(folder))
        return 1;
    snprintf(path, sizeof path, "%s/heap", folder);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_dump_names_what_is_wrong),
        cmocka_unit_test(estimates_are_unbiased_at_every_size),
        cmocka_unit_test(threads_too_brief_for_one_gap_still_count),
        cmocka_unit_test(realloc_leaves_the_live_estimate_unbiased),
        cmocka_unit_test(every_call_gives_a_sample_that_is_a_proper_block),
        cmocka_unit_test(a_stop_takes_no_more_samples_but_follows_the_old),
        cmocka_unit_test(a_thread_that_never_misses_notices_a_start),
    };
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    unlink(path);
    return failures + (rmdir(folder) != 0);
}

/* The calls from inside which the statistics file is written. What several processes make of one
 * file is in programs/test_monitoring.py. */
#include "capture.h"

#include <errno.h>
#include <jansson.h>
#include <sys/mman.h>

#define INTERVAL_MS 1
#define MAX_ROUNDS 200 /* each lasts at least an interval, and a busy machine only needs fewer */

static FILE *file;

/* The file has no name, so a test that fails leaves nothing behind. */
static void write_every(size_t interval_ms)
{
    char options[80];
    CHECK((file = fdopen(memfd_create("stats", 0), "r")));
    snprintf(options, sizeof options, "stats_file=/proc/self/fd/%d,stats_interval=%zu",
             fileno(file), interval_ms);
    CHECK(fit_set_options(options) == 0);
}

/* It neither allocates nor frees. */
static size_t count_lines(void)
{
    char piece[4 * KIB];
    size_t lines = 0;
    for (ssize_t at = 0, length; (length = pread(fileno(file), piece, sizeof piece, at)) > 0;
         at += length) {
        for (ssize_t i = 0; i < length; i++)
            lines += piece[i] == '\n';
    }
    return lines;
}

static void pause_a_moment(void)
{
    usleep(INTERVAL_MS * 1000);
}

static bool needs_another_round(void)
{
    static unsigned rounds;
    CHECK_AT_MOST(++rounds, MAX_ROUNDS);
    pause_a_moment();
    return count_lines() < 3;
}

ISOLATED(a_program_that_never_frees_is_reported_on, VIA_USUAL | VIA_OS_HEAP,
         VALUES(LARGEST_SLAB_SIZE, TAGGED_SIZE))
{
    write_every(INTERVAL_MS);
    while (needs_another_round()) {
        for (int i = 0; i < 64; i++) {
            errno = 0;
            CHECK(api->take(value) && errno == 0);
        }
    }
}

ISOLATED(a_program_that_stays_in_its_cache_is_reported_on, VIA_MAIN, VALUES(SLAB_SIZE, CACHED_SIZE))
{
    api->give(api->take(value));
    write_every(INTERVAL_MS);
    while (needs_another_round()) {
        for (int i = 0; i < 64; i++)
            api->give(api->take(value));
    }
}

ISOLATED(an_idle_loop_is_woken_for_each_report, VIA_FIT)
{
    write_every(INTERVAL_MS);
    while (needs_another_round()) {
        int wait_ms = fit_idle();
        CHECK(wait_ms >= 0 && wait_ms <= INTERVAL_MS);
    }
    CHECK(fit_set_options("stats_interval=0") == 0);
    CHECK(fit_idle() == -1);
}

ISOLATED(a_long_interval_gives_only_the_first_report, VIA_MAIN, VALUES(0, 3600000, SIZE_MAX))
{
    write_every(value);
    for (unsigned round = 0; round < 10; round++, pause_a_moment())
        churn(round, 200);
    CHECK_EQUAL(count_lines(), value != 0);
}

static void come_and_go(unsigned round)
{
    fit_heap *heap = fit_heap_create(NULL, NULL);
    CHECK(fit_heap_malloc(heap, LARGE_SIZE));
    fit_heap_destroy(heap);
    (void)round;
}

static int write_in_a_child(void)
{
    write_every(INTERVAL_MS);
    for (unsigned round = 0; needs_another_round(); round++)
        churn(round, 100);
    return 0;
}

/* Unsanitized, as a sanitizer's own locks do not survive a fork among threads. */
ISOLATED(a_child_forked_during_a_write_goes_on_writing, VIA_MAIN, .unsanitized = true)
{
    write_every(INTERVAL_MS);
    background_start(background_churn);
    for (int i = 0; i < 10; i++)
        CHECK_EQUAL(in_child(write_in_a_child), 0);
    background_stop_all();
}

ISOLATED(every_line_is_whole_and_in_order_during_traffic, VIA_USUAL)
{
    write_every(INTERVAL_MS);
    background_start(background_churn);
    background_start(background_churn);
    background_start(come_and_go);
    while (count_lines() < 20)
        pause_a_moment();
    background_stop_all();
    CHECK(fit_set_options("stats_file=") == 0);

    json_int_t searches = 0;
    for (size_t lines = count_lines(); lines > 0; lines--) {
        json_t *line = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL);
        CHECK(line && getc(file) == '\n');
        json_t *heap = json_array_get(json_object_get(line, "heaps"), api->id == VIA_MAIN ? 0 : 1);
        json_int_t now = json_integer_value(json_object_get(heap, "searches"));
        CHECK(now >= searches);
        searches = now;
        json_decref(line);
    }
    CHECK(searches > 0);
    check_heap();
}

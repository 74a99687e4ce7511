/* The handler that takes the library's output. Each of these tests fails if stderr gets any. */
#include "capture.h"

#include <errno.h>
#include <malloc.h>

static char taken[64 * KIB];

static void *need_every_lock(void *unused)
{
    fit_heap_destroy(fit_heap_create(NULL, NULL));
    fit_free(fit_malloc(LARGE_SIZE));
    fit_purge();
    CHECK(fit_heap_check(api->heap(), NULL) == 0);
    return unused;
}

/* It would hang if the calling thread held a lock. */
static void take(const char *text, size_t length)
{
    CHECK(length > 0 && text[length - 1] == '\n' && strlen(taken) + length < sizeof taken);
    strncat(taken, text, length);
    thread_join(thread_start(need_every_lock, NULL));
    errno = EDOM;
}

static void check_taken(const char *text)
{
    if (!strstr(taken, text))
        check_failed(text, __LINE__, taken);
    taken[0] = '\0';
}

static void start_taking(void)
{
    thread_join(
        thread_start(need_every_lock, NULL)); /* locks are skipped until there is a thread */
    CHECK(fit_set_output_handler(take) == NULL);
}

ISOLATED(warnings_and_help_go_to_the_handler, VIA_FIT)
{
    start_taking();
    fit_set_options("nonsense=1");
    check_taken("fitalloc: unknown option 'nonsense'");
    fit_set_options("help");
    check_taken("  stats_file=PATH");
    fit_set_options("announce=on");
    check_taken("another allocator serves malloc");

    static char buffer[64];
    fit_pool pool;
    fit_pool_init(&pool, buffer, sizeof buffer, 1);
    CHECK(!FIT_POOL_MALLOC(&pool, 100));
    check_taken("fit_pool_malloc(100): ");
}

ISOLATED(a_misuse_report_goes_to_the_handler, VIA_USUAL, .options = "misuse=report")
{
    start_taking();
    char *ptr = api->take(TAGGED_SIZE);
    errno = 0;
    api->give(ptr + 64);
    CHECK_EQUAL(errno, 0);
    check_taken("fitalloc: free of an interior pointer at 0x");
}

ISOLATED(a_warning_from_inside_a_call_goes_to_the_handler, VIA_USUAL | VIA_OS_HEAP)
{
    start_taking();
    CHECK(api->heap());
    CHECK(fit_set_options("stats_file=/dev/null/stats,stats_interval=1") == 0);
    block large = block_take(LARGE_SIZE);
    check_taken("fitalloc: cannot write '/dev/null/stats': Not a directory\n");
    block_give(large);
    CHECK(fit_set_options("stats_file=") == 0);
}

#ifdef DROP_IN_PATH
ISOLATED(malloc_stats_goes_to_the_handler, VIA_MALLOC)
{
    start_taking();
    malloc_stats();
    CHECK(strstr(taken, "in use bytes"));
    check_taken("fitalloc, all heaps\n");
}
#endif

static void succeed_if_report(const char *text, size_t length)
{
    _exit(!memmem(text, length, "live_bytes", strlen("live_bytes")));
}

ISOLATED(the_report_at_exit_goes_to_the_handler, VIA_MAIN, .options = "stats_at_exit=json")
{
    fit_set_output_handler(succeed_if_report);
    exit(EXIT_FAILURE);
}

static void cause_a_message(const char *text, size_t length)
{
    (void)text;
    (void)length;
    fit_set_options("inner");
}

static bool stderr_has_inner_and_last(const outcome *result)
{
    return result->status == 0 &&
           strcmp(result->err, "fitalloc: unknown option 'inner'; 'help' lists them\n"
                               "fitalloc: unknown option 'last'; 'help' lists them\n") == 0;
}

ISOLATED(stderr_gets_the_handlers_own_messages_and_those_after_it, VIA_FIT,
         .passed = stderr_has_inner_and_last)
{
    fit_set_output_handler(cause_a_message);
    fit_set_options("outer");
    CHECK(fit_set_output_handler(NULL) == cause_a_message);
    fit_set_options("last");
}

#include "expect.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>

static fit_misuse expected_kind;
static const void *expected_address;
static off_t stderr_size_before;
static block fences[2];

static bool response_is(const char *name)
{
    const char *response = getenv("MISUSE_RESPONSE");
    return strcmp(response ? response : "abort", name) == 0;
}

bool was_reported(const outcome *result)
{
    bool aborted = WIFSIGNALED(result->status) && WTERMSIG(result->status) == SIGABRT;
    return (response_is("abort") ? aborted : result->status == 0) && result->out[0] &&
           strcmp(result->out, result->err) == 0;
}

/* Without stdio, which would allocate a buffer and so reuse the block in question. */
static void write_line(int file, const char *prefix, const char *text)
{
    char line[256];
    int length = snprintf(line, sizeof line, "%s%s\n", prefix, text);
    CHECK(write(file, line, (size_t)length) == length);
}

/* The heap check takes every lock, so it would hang if the allocator still held one. */
static void allocating_handler(fit_misuse kind, const void *address, const char *message)
{
    write_line(STDERR_FILENO, "handled ", message);
    CHECK(kind == expected_kind && address == expected_address);
    if (kind != FIT_MISUSE_DAMAGED_TAG && kind != FIT_MISUSE_WRITE_AFTER_FREE)
        CHECK(fit_heap_check(api->heap(), NULL) == 0);
    fit_heap *other = fit_heap_create(NULL, NULL);
    CHECK(other && fit_heap_malloc(other, TAGGED_SIZE));
    fit_heap_destroy(other);
    block_give(block_take(3 * SLAB_SIZE));
}

static off_t stderr_size(void)
{
    struct stat status;
    CHECK(fstat(STDERR_FILENO, &status) == 0);
    return status.st_size;
}

void expect_report(fit_misuse kind, const char *what, const void *address)
{
    char message[128];
    snprintf(message, sizeof message, "fitalloc: %s at %p", what, address);
    write_line(STDOUT_FILENO, response_is("handler") ? "handled " : "", message);
    expected_kind = kind;
    expected_address = address;
    stderr_size_before = stderr_size();
}

bool report_was_made(void)
{
    return stderr_size() > stderr_size_before;
}

static void *do_nothing(void *unused)
{
    return unused;
}

void run_mistake(void (*body)(void))
{
    if (response_is("report"))
        CHECK(fit_set_options("misuse=report") == 0);
    if (response_is("handler"))
        CHECK(fit_set_misuse_handler(allocating_handler) == NULL);
    if (getenv("MISUSE_SAMPLED"))
        CHECK(fit_set_options("profile_sample=1") == 0 && fit_profile_start() == 0);
    if (getenv("MISUSE_THREADED"))
        thread_join(thread_start(do_nothing, NULL));
    heap_stats(); /* the first reader may allocate */
    body();

    /* A block that the mistake had put on a list twice would now be handed out twice. */
    block taken[64];
    size_t count = value < LARGE_SIZE ? COUNT_OF(taken) : 3;
    for (size_t i = 0; i < count; i++)
        taken[i] = block_take(value);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < i; j++)
            CHECK(taken[i].ptr != taken[j].ptr);
    for (size_t i = 0; i < count; i++)
        block_give(taken[i]);
    CHECK(block_is_intact(fences[0]) && block_is_intact(fences[1]));
    if (expected_kind != FIT_MISUSE_DAMAGED_TAG)
        check_heap();
}

unsigned char *take_fenced(void)
{
    fences[0] = block_take(value);
    block middle = block_take(value);
    fences[1] = block_take(value);
    return middle.ptr;
}

static fit_stats before;

static void begin_bad_call(fit_misuse kind, const char *what, void *ptr)
{
    before = heap_stats();
    expect_report(kind, what, ptr);
}

static void end_bad_call(void)
{
    fit_stats after = heap_stats();
    CHECK(report_was_made());
    CHECK_EQUAL(after.live_bytes, before.live_bytes);
    if (response_is("handler")) /* which has moved the other figures itself */
        return;
    CHECK_EQUAL(after.cached_bytes, before.cached_bytes);
    CHECK_EQUAL(after.free_blocks, before.free_blocks);
    CHECK_EQUAL(after.segment_bytes, before.segment_bytes);
}

void expect_bad_free(fit_misuse kind, const char *what, void *ptr)
{
    begin_bad_call(kind, what, ptr);
    api->give(ptr);
    end_bad_call();
}

void expect_bad_realloc(fit_misuse kind, const char *what, void *ptr, size_t size)
{
    begin_bad_call(kind, what, ptr);
    errno = 0;
    CHECK(api->resize(ptr, size) == NULL);
    CHECK(errno == EINVAL);
    end_bad_call();
}

void expect_bad_size_query(fit_misuse kind, const char *what, void *ptr)
{
    begin_bad_call(kind, what, ptr);
    CHECK_EQUAL(api->usable_size(ptr), 0);
    end_bad_call();
}

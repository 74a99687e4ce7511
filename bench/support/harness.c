#include "harness.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { NS_PER_SECOND = 1000000000, MAX_SCALE = 1000 };

void die(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(EXIT_FAILURE);
}

uint64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

double seconds_since(uint64_t start_ns)
{
    return (double)(now_ns() - start_ns) / NS_PER_SECOND;
}

size_t scaled(size_t count)
{
    const char *text = getenv("BENCH_SCALE");
    if (!text)
        return count;
    char *end;
    double scale = strtod(text, &end);
    if (*end || !(scale > 0 && scale <= MAX_SCALE))
        die("BENCH_SCALE must be a number above 0 and at most %d, not '%s'", MAX_SCALE, text);
    size_t result = (size_t)((double)count * scale);
    return result ? result : 1;
}

typedef struct worker {
    pthread_t thread;
    thread_body *body;
    size_t index;
    void *shared;
} worker;

static void *start_worker(void *argument)
{
    worker *self = argument;
    self->body(self->index, self->shared);
    return NULL;
}

double run_threads(size_t count, thread_body *body, void *shared)
{
    worker workers[MAX_THREADS];
    if (count > MAX_THREADS)
        die("%zu threads are more than %d", count, MAX_THREADS);
    uint64_t start = now_ns();
    for (size_t i = 0; i < count; i++) {
        workers[i] = (worker){.body = body, .index = i, .shared = shared};
        int error = pthread_create(&workers[i].thread, NULL, start_worker, &workers[i]);
        if (error)
            die("cannot start a thread: %s", strerror(error));
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(workers[i].thread, NULL);
    return seconds_since(start);
}

void run_in_child(child_body *body, const void *argument, void *result, size_t result_size)
{
    void *shared =
        mmap(NULL, result_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        die("cannot map a page for the result: %s", strerror(errno));
    fflush(NULL);
    pid_t child = fork();
    if (child == 0) {
        body(argument, shared);
        _exit(EXIT_SUCCESS);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0)
        die("cannot run a child process: %s", strerror(errno));
    if (status != 0)
        die("a case failed: %s", WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "see above");
    memcpy(result, shared, result_size);
    munmap(shared, result_size);
}

#include "harness.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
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

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

uint64_t now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t process_cpu_ns(void)
{
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

uint64_t thread_cpu_ns(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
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

size_t parse_number(const char *name, const char *text, size_t low, size_t high)
{
    static const char units[] = "KMG";
    char *end;
    size_t number = strtoul(text, &end, 10), unit = 1;
    const char *suffix = *end ? strchr(units, *end) : NULL;
    if (suffix) {
        unit = (size_t)KIB << (10 * (suffix - units));
        end++;
    }
    if (*end || number > high / unit || number * unit < low)
        die("%s must be from %zu to %zu, not '%s'", name, low, high, text);
    return number * unit;
}

static int compare_values(const void *one, const void *other)
{
    uint64_t left = *(const uint64_t *)one, right = *(const uint64_t *)other;
    return (left > right) - (left < right);
}

uint64_t sort_for_median(uint64_t *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_values);
    return values[count / 2];
}

static cpu_set_t allowed_cores(void)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0)
        die("cannot tell which cores are allowed: %s", strerror(errno));
    return cores;
}

size_t usable_cores(void)
{
    cpu_set_t cores = allowed_cores();
    return (size_t)CPU_COUNT(&cores);
}

void pin_to_core(size_t index)
{
    cpu_set_t cores = allowed_cores();
    for (size_t core = 0, rank = 0; core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, &cores) && rank++ != index)
            CPU_CLR(core, &cores);
    if (sched_setaffinity(0, sizeof cores, &cores) != 0)
        die("cannot keep a thread on one core: %s", strerror(errno));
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

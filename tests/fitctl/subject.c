/* A process for fitctl to look at. It reads one word a line, does that, and answers with a line. It
 * makes no call of the allocator that it is not told to. */
#include "storm.h"

#include <fitalloc.h>
#include <my_malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef HAS_SECCOMP
#include <seccomp.h>
#endif

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define NAMED __attribute__((noinline))

enum { KIB = 1 << 10, MIB = 1 << 20, SMALL = 48, MEDIUM = 5000, SPARES = 64 };

static char answer[MIB];
static char **arguments;
static void *spares[SPARES];
static size_t spare_count;
static fit_heap *own_heap;

static void *filled(size_t size)
{
    void *block = fit_malloc(size);
    REQUIRE(block);
    return memset(block, 1, size);
}

static void start_thread(void *(*run)(void *))
{
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, run, NULL) == 0);
}

/* ---- Things to look at ---- */

static pthread_barrier_t barrier;

static void *hold_and_sleep(void *unused)
{
    for (size_t size = 16; size <= MIB; size += size / 2) {
        filled(size);
        fit_free(filled(size));
    }
    pthread_barrier_wait(&barrier);
    pause();
    return unused;
}

static void hold(void)
{
    enum { THREADS = 3 };
    static char buffer[MIB];
    fit_heap_options in_buffer = {.size = sizeof in_buffer, .buffer = buffer, .buffer_size = MIB};
    fit_heap_options one_list = {.size = sizeof one_list, .classes = FIT_CLASSES_ONE_LIST};
    REQUIRE(fit_heap_malloc(fit_heap_create(&in_buffer, NULL), MEDIUM));
    REQUIRE(fit_heap_malloc(fit_heap_create(&one_list, NULL), MEDIUM));
    REQUIRE(bf_malloc(MEDIUM) && ts_malloc_nolock(MEDIUM) && filled(20 * MIB));
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        start_thread(hold_and_sleep);
    pthread_barrier_wait(&barrier);
}

static void destroy_a_heap(void)
{
    if (own_heap)
        fit_heap_destroy(own_heap);
    own_heap = fit_heap_create(NULL, NULL);
    for (int i = 0; i < 1000; i++)
        fit_heap_free(own_heap, fit_heap_malloc(own_heap, MEDIUM));
}

static void spike(void)
{
    void *blocks[40];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = filled(MIB);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        fit_free(blocks[i]);
}

static NAMED void leak_here(void)
{
    for (int i = 0; i < 8; i++)
        filled(MEDIUM);
}

static NAMED void churn_here(void)
{
    for (int i = 0; i < 4000; i++)
        fit_free(filled(SMALL));
}

/* It ends by itself, in case the test does not end it. */
static void *leak_slowly(void *unused)
{
    for (int i = 0; i < 20000; i++) {
        leak_here();
        churn_here();
        usleep(1000);
    }
    return unused;
}

static void leak(void)
{
    start_thread(leak_slowly);
}

/* ---- Single calls ---- */

/* Afterwards each call below finds what it needs at hand, and is far from reading the clock. */
static void warm_up(void)
{
    own_heap = fit_heap_create(NULL, NULL);
    for (spare_count = 0; spare_count < SPARES; spare_count++)
        spares[spare_count] = filled(SMALL);
    for (int i = 0; i < 10000; i++) {
        void *pair[] = {filled(MEDIUM), filled(MEDIUM), filled(SMALL), fit_aligned_alloc(64, 64)};
        for (size_t j = 0; j < COUNT_OF(pair); j++)
            fit_free(pair[j]);
    }
    void *blocks[SPARES];
    for (size_t i = 0; i < SPARES; i++)
        blocks[i] = ff_malloc(SMALL);
    for (size_t i = 0; i < SPARES; i += 2)
        ff_free(blocks[i]);
}

static void call(const char *name)
{
    if (strcmp(name, "free") == 0)
        fit_free(spares[--spare_count]);
    else if (strcmp(name, "idle") == 0)
        fit_idle();
    else
        REQUIRE(strcmp(name, "small") == 0     ? fit_malloc(SMALL)
                : strcmp(name, "medium") == 0  ? fit_malloc(MEDIUM)
                : strcmp(name, "zeroed") == 0  ? fit_calloc(1, 64 * KIB)
                : strcmp(name, "aligned") == 0 ? fit_aligned_alloc(64, 64)
                : strcmp(name, "realloc") == 0 ? fit_realloc(spares[0], SMALL)
                : strcmp(name, "ff") == 0      ? ff_malloc(SMALL)
                : strcmp(name, "heap") == 0    ? fit_heap_malloc(own_heap, MEDIUM)
                                               : NULL);
}

/* ---- Questions ---- */

static void report(void)
{
    answer[fit_format_stats(answer, sizeof answer, FIT_FORMAT_JSON) - 1] = '\0';
}

/* Each sample searches the bins, and this loop would otherwise not. */
static void is_sampling(void)
{
    fit_stats before = {.size = sizeof before}, after = before;
    for (int round = 0; round < 2; round++) {
        fit_get_stats(fit_main_heap(), &before);
        for (int i = 0; i < 32 * KIB; i++)
            fit_free(fit_malloc(KIB));
        fit_get_stats(fit_main_heap(), &after);
    }
    snprintf(answer, sizeof answer, "%s", after.searches - before.searches > 16 ? "yes" : "no");
}

static void reply(void)
{
    size_t length = strlen(answer);
    answer[length++] = '\n';
    REQUIRE(write(STDOUT_FILENO, answer, length) == (ssize_t)length);
}

/* The child gives the answer. */
static void in_child(void (*question)(void))
{
    pid_t child = fork();
    if (child == 0) {
        fit_free(filled(SMALL));
        question();
        reply();
        _exit(0);
    }
    REQUIRE(waitpid(child, NULL, 0) == child);
}

/* ---- Changes of state ---- */

static void run_again(void)
{
    reply();
    execv(arguments[0], arguments);
    abort();
}

static void rename_self(void)
{
    prctl(PR_SET_NAME, "a\033[2J\n\"\xc2\x9b) Z");
}

/* The calls that the manual lists, and reading the next word. */
static void enter_sandbox(void)
{
#ifdef HAS_SECCOMP
    static const char *const calls[] = {"brk",     "mmap",  "munmap",    "mremap",
                                        "madvise", "futex", "getrandom", "clock_gettime",
                                        "getpid",  "write", "read",      "exit_group"};
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_KILL_PROCESS);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        seccomp_rule_add(filter, SCMP_ACT_ALLOW, seccomp_syscall_resolve_name(calls[i]), 0);
    REQUIRE(seccomp_load(filter) == 0);
#else
    snprintf(answer, sizeof answer, "no libseccomp");
#endif
}

static void *obey(void *unused);

static void end_main_thread(void)
{
    reply();
    start_thread(obey);
    pthread_exit(NULL);
}

static const struct {
    const char *word;
    void (*action)(void);
} actions[] = {{"hold", hold},          {"destroy", destroy_a_heap}, {"spike", spike},
               {"leak", leak},          {"churn", churn_here},       {"warm", warm_up},
               {"report", report},      {"sampling", is_sampling},   {"exec", run_again},
               {"rename", rename_self}, {"sandbox", enter_sandbox},  {"end-main", end_main_thread},
               {"storm", storm_start},  {"calm", storm_stop}};

static void (*action_for(const char *word))(void)
{
    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        if (strcmp(word, actions[i].word) == 0)
            return actions[i].action;
    }
    return NULL;
}

/* Each line comes in one write, and the next only after the answer. */
static void *obey(void *unused)
{
    static const char child[] = "child-";
    char word[64];
    for (ssize_t length; (length = read(STDIN_FILENO, word, sizeof word)) > 0;) {
        word[length - 1] = '\0';
        memcpy(answer, "ok", sizeof "ok");
        if (strncmp(word, child, strlen(child)) == 0) {
            in_child(action_for(word + strlen(child)));
            continue;
        }
        if (action_for(word))
            action_for(word)();
        else if (strcmp(word, "ping") != 0)
            call(word);
        reply();
    }
    exit(EXIT_SUCCESS);
    return unused;
}

int main(int argc, char **argv)
{
    (void)argc;
    arguments = argv;
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); /* for a system with Yama */
    obey(NULL);
}

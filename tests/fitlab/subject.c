/* A program to record. Its argument names a scene, whose sizes test_record.py looks for. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MANY = 100000 /* fills several of the recorder's windows */, THREADS = 4, FORKS = 20 };

static char **arguments;

static void require(int condition)
{
    if (!condition)
        abort();
}

static void churn(int count, size_t size)
{
    for (int i = 0; i < count; i++) {
        errno = EDOM;
        free(malloc(size));
        require(errno == EDOM);
    }
}

static void entry_points(void)
{
    volatile size_t too_much = SIZE_MAX / 2;
    void *aligned;
    free(malloc(1001));
    free(calloc(2, 501));
    free(reallocarray(realloc(realloc(NULL, 1003), 1004), 5, 201));
    free(memalign(64, 1006));
    free(aligned_alloc(128, 1024));
    require(posix_memalign(&aligned, 256, 1008) == 0);
    require(!malloc(too_much) && !realloc(aligned, too_much) && !reallocarray(NULL, too_much, 4));
    // NOLINTNEXTLINE(clang-analyzer-optin.portability.UnixAPI): this way to free is under test
    require(!realloc(aligned, 0));
    free(valloc(1009));
    free(pvalloc(1010));
}

/* Blocks change threads, and their addresses are soon reused by yet others. */
static void *trade(void *unused)
{
    static void *_Atomic market;
    for (int i = 0; i < MANY / THREADS; i++) {
        void *block = malloc(2001), *neighbour = malloc(2002); /* makes the realloc move */
        free(atomic_exchange(&market, realloc(block, 4003)));
        free(neighbour);
    }
    return unused;
}

static void wait_for(pid_t child)
{
    int status;
    require(waitpid(child, &status, 0) == child && status == 0);
}

static void fork_once(void)
{
    void *inherited = malloc(3001);
    pid_t child = fork();
    free(inherited);
    if (child == 0) {
        churn(1, 3002);
        _exit(0);
    }
    wait_for(child);
}

static void threads_and_forks(void)
{
    pthread_t threads[THREADS];
    mallopt(M_ARENA_MAX, 1);
    for (int i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, trade, NULL) == 0);
    for (int i = 0; i < FORKS; i++)
        fork_once();
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void fork_and_exec(void)
{
    static void *held;
    held = malloc(4001);
    fork_once();
    require(held && chdir("/") == 0);
    execl(arguments[0], arguments[0], "entry-points", NULL);
    abort();
}

/* Puts its own file under every number that the recorder could have been using. */
static void reuse_descriptors(void)
{
    enum { DESCRIPTORS = 600 };
    int own = open(arguments[2], O_RDWR);
    for (int number = own + 1; number < DESCRIPTORS; number++)
        dup2(own, number);
    churn(MANY, 5001);
}

static void no_descriptors(void)
{
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}) == 0);
    churn(MANY, 5001);
}

static void small_files(void)
{
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}) == 0);
    churn(MANY, 5001);
}

static void killed(void)
{
    churn(1000, 6001);
    raise(SIGKILL);
}

static void waiting(void)
{
    churn(1000, 6001);
    require(write(STDOUT_FILENO, "ready\n", 6) == 6);
    alarm(60);
    pause();
}

/* The child works only once the pipe shows that its parent has gone. */
static void daemon_child(void)
{
    int ends[2];
    char byte;
    require(pipe(ends) == 0);
    if (fork() != 0)
        return;
    close(ends[1]);
    require(read(ends[0], &byte, 1) == 0);
    churn(MANY, 7001);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {
        {"entry-points", entry_points},
        {"threads", threads_and_forks},
        {"exec", fork_and_exec},
        {"reuse-descriptors", reuse_descriptors},
        {"no-descriptors", no_descriptors},
        {"small-files", small_files},
        {"killed", killed},
        {"waiting", waiting},
        {"daemon", daemon_child},
    };
    arguments = argv;
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof scenes[0]; i++) {
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].play();
            return EXIT_SUCCESS;
        }
    }
    return EXIT_FAILURE;
}

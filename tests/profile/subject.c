/* Usage: subject SCENARIO [PLUGIN]
 * The program that the tests profile. It has no frame pointers, and keeps what it allocates. */
#include <dlfcn.h>
#include <errno.h>
#include <fitalloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

#define SITE __attribute__((noinline))
#define REQUIRE(condition) ((condition) ? (void)0 : (puts("failed: " #condition), exit(1)))

enum { KIB = 1024, MIB = KIB * KIB, HELD = 64 * MIB };

static const char *plugin_path;
static void *volatile kept;

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): the leaks and mistakes are the point. */

#define HOLDER(name, size, call)                                                                   \
    SITE void name(void)                                                                           \
    {                                                                                              \
        for (size_t held = 0; held < HELD; held += (size))                                         \
            kept = (call);                                                                         \
    }

HOLDER(hold_small, 96, malloc(96))
HOLDER(hold_near_the_mean, 384 * KIB, malloc(384 * KIB))
HOLDER(hold_one, HELD, malloc(HELD))
HOLDER(hold_zeroed, 64 * KIB, calloc(64, KIB))
HOLDER(hold_aligned, 32 * KIB, aligned_alloc(4096, 32 * KIB))
HOLDER(hold_grown, 128 * KIB, realloc(malloc(2000), 128 * KIB))
HOLDER(hold_nothing, 512, (free(malloc(512)), NULL))

/* Half of the bytes in each size: pprof's own scaling would make this a third too small. */
SITE void hold_mixed(void)
{
    static volatile size_t sizes[] = {8 * KIB, 2 * MIB};
    for (size_t held = 0, size; held < HELD; held += size)
        kept = malloc(size = sizes[held >= HELD / 2]);
}

static void call_plugin(const char *name, size_t argument, int flags)
{
#ifdef STATIC_SUBJECT
    (void)name, (void)argument, (void)flags;
#else
    void *plugin = dlopen(plugin_path, RTLD_NOW | flags);
    REQUIRE(plugin);
    ((void (*)(size_t))dlsym(plugin, name))(argument);
    dlclose(plugin);
#endif
}

SITE void sites(void)
{
    hold_small();
    hold_near_the_mean();
    hold_one();
    hold_zeroed();
    hold_aligned();
    hold_grown();
    hold_nothing();
    hold_mixed();
    kept = NULL; /* so that the last call is no tail call */
}

static void sites_and_plugin(void)
{
    sites();
    call_plugin("plugin_hold", HELD, RTLD_NODELETE);
}

static void grow(void)
{
    REQUIRE(chdir("/") == 0);
    errno = EDOM;
    hold_near_the_mean();
    REQUIRE(errno == EDOM);
}

static void grow_and_be_killed(void)
{
    hold_nothing();
    grow();
    raise(SIGKILL);
}

/* Leaves a profile, and starts again with the same process ID. */
static void restart(void)
{
    REQUIRE(fit_profile_dump(NULL) == 0);
    execl("/proc/self/exe", "subject", "grow", NULL);
}

static void dump_often(void)
{
    for (int i = 0; i < 300; i++)
        REQUIRE(fit_profile_dump("latest.heap") == 0);
}

static void *load_and_throw(void *unused)
{
    for (int i = 0; i < 5; i++)
        call_plugin("plugin_throw", 3, 0);
    return unused;
}

static void *start_threads(void *unused)
{
    for (int i = 0; i < 10; i++) {
        pthread_t thread;
        REQUIRE(pthread_create(&thread, NULL, load_and_throw, NULL) == 0);
        pthread_join(thread, NULL);
    }
    pthread_exit(unused);
}

static void hazards(void)
{
    call_plugin("plugin_throw_past_registered_code", 1, 0);
    pthread_t threads[3];
    for (int i = 0; i < 3; i++)
        REQUIRE(pthread_create(&threads[i], NULL, start_threads, NULL) == 0);
    for (int i = 0, status; i < 30; i++) {
        pid_t child = fork();
        if (child == 0) {
            alarm(100);
            kept = malloc(100);
            _exit(fit_profile_dump(NULL));
        }
        REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    }
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
}

static void many_samples(void)
{
    for (int i = 0; i < 270000; i++)
        kept = malloc(16);
}

/* Each number takes a path of its own. The stores differ, so that the two calls stay two. */
static SITE void descend(unsigned number, unsigned depth)
{
    if (depth == 0) {
        free(malloc(16));
    } else if (number & 1) {
        descend(number / 2, depth - 1);
        kept = NULL;
    } else {
        descend(number / 2, depth - 1);
        kept = &plugin_path;
    }
}

static void many_stacks(void)
{
    for (unsigned i = 0; i < 33000; i++)
        descend(i, 60);
}

SITE char *make_block(void)
{
    return kept = malloc(getenv("LARGE") ? 5000 : 48);
}

SITE void drop_block(void *block)
{
    free(block);
    kept = NULL;
}

static void free_twice(void)
{
    char *block = make_block();
    drop_block(block);
    drop_block(block);
}

static void free_inside(void)
{
    drop_block(make_block() + 16);
}

static void overrun(void)
{
    char *block = make_block();
    memset(block, 1, fit_usable_size(block) + 1);
    drop_block(block);
}

static void write_after_free(void)
{
    char *block = make_block();
    drop_block(block);
    block[0] ^= 1;
    make_block();
}

static void privileged(void)
{
    fit_set_options("profile=own,misuse_stacks=on,misuse=report");
    printf("%lu %d\n", getauxval(AT_SECURE), fit_profile_start());
    free_twice();
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

#define SCENARIO(name) (strcmp(argv[1], #name) == 0 && ((name)(), 1))

int main(int argc, char **argv)
{
    REQUIRE(argc > 1);
    plugin_path = argv[2];
    REQUIRE(SCENARIO(sites_and_plugin) || SCENARIO(grow) || SCENARIO(grow_and_be_killed) ||
            SCENARIO(restart) || SCENARIO(dump_often) || SCENARIO(hazards) ||
            SCENARIO(many_samples) || SCENARIO(many_stacks) || SCENARIO(free_twice) ||
            SCENARIO(free_inside) || SCENARIO(overrun) || SCENARIO(write_after_free) ||
            SCENARIO(privileged));
    return 0;
}

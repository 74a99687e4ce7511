/* From glibc 2.41, fork waits for a lock under which popen allocates. */
#include "support/isolated.h"

#include <sys/wait.h>

enum {
    OPEN_STREAMS = 70, /* with eight or more, popen's list of those to close outgrows its start */
    ROUNDS = 200,
    HANG_SECONDS = 60
};

static int run_a_command(void)
{
    FILE *stream = popen("echo hello; exit 3", "r");
    char line[16];
    CHECK(stream && fgets(line, sizeof line, stream) && line[0] == 'h');
    CHECK_EQUAL(WEXITSTATUS(pclose(stream)), 3);
    return 0;
}

static void *run_on_a_thread(void *unused)
{
    run_a_command();
    return unused;
}

static _Atomic size_t commands;

/* A new thread has nothing cached, so its popen needs the allocator's locks. */
static void run_on_a_new_thread(unsigned round)
{
    (void)round;
    thread_join(thread_start(run_on_a_thread, NULL));
    commands++;
}

static int do_nothing(void)
{
    return 0;
}

ISOLATED(fork_goes_on_while_other_threads_are_in_popen, VIA_MALLOC)
{
    alarm(HANG_SECONDS);
    for (int i = 0; i < OPEN_STREAMS; i++)
        CHECK(popen(":", "r"));
    background_start(run_on_a_new_thread);
    for (int forks = 0; forks < ROUNDS || commands < ROUNDS; forks++)
        CHECK(in_child(do_nothing) == 0);
    background_stop_all();
}

static void run_in_a_handler(void)
{
    run_a_command();
}

static void install_handler(void)
{
    CHECK(pthread_atfork(run_in_a_handler, run_in_a_handler, NULL) == 0);
}

ISOLATED(a_fork_handler_and_the_child_may_call_popen, VIA_MALLOC, .before_start = install_handler)
{
    alarm(HANG_SECONDS);
    run_on_a_new_thread(0);
    CHECK(in_child(run_a_command) == 0);
    run_on_a_new_thread(0);
}

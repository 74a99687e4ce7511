#include "progress.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

enum {
    TERMINAL_SECONDS = 1, /* between updates of one line */
    LOG_SECONDS = 5,      /* between lines in a file */
    TASK_BYTES = 64,      /* so that the line fits 80 columns */
    LINE_BYTES = 128
};

#define ERASE_LINE "\r\033[K"

/* `busy` guards the rest. The handler, which may run on any thread, skips a tick rather than wait.
 */
static atomic_flag busy = ATOMIC_FLAG_INIT;
static struct {
    bool ticking, on_terminal, line_shown;
    char task[TASK_BYTES]; /* empty between tasks */
    progress_gauge *gauge;
    const void *context;
} state;

static void lock_state(void)
{
    while (atomic_flag_test_and_set(&busy))
        continue;
}

/* printf is not safe in a signal handler. */
static char *append_percent(char *end, unsigned percent)
{
    percent = percent < 99 ? percent : 99;
    end = stpcpy(end, ": ");
    if (percent >= 10)
        *end++ = (char)('0' + percent / 10);
    *end++ = (char)('0' + percent % 10);
    return stpcpy(end, "%");
}

static void show_task(void)
{
    char line[LINE_BYTES];
    char *end = stpcpy(line, state.on_terminal ? ERASE_LINE "fitlab: " : "fitlab: ");
    end = stpcpy(end, state.task);
    if (state.gauge)
        end = append_percent(end, state.gauge(state.context));
    if (!state.on_terminal)
        *end++ = '\n';
    state.line_shown = write(STDERR_FILENO, line, (size_t)(end - line)) > 0 && state.on_terminal;
}

static void on_tick(int signal_number)
{
    (void)signal_number;
    if (atomic_flag_test_and_set(&busy))
        return;
    int saved_errno = errno;
    if (state.task[0])
        show_task();
    errno = saved_errno;
    atomic_flag_clear(&busy);
}

static void set_timer(time_t seconds)
{
    struct timeval interval = {.tv_sec = seconds};
    setitimer(ITIMER_REAL, &(struct itimerval){interval, interval}, NULL);
    state.ticking = seconds > 0;
}

void progress_begin(const char *task, progress_gauge *gauge, const void *context)
{
    lock_state();
    snprintf(state.task, sizeof state.task, "%s", task);
    state.gauge = gauge;
    state.context = context;
    if (!state.ticking) {
        state.on_terminal = isatty(STDERR_FILENO);
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_tick, .sa_flags = SA_RESTART},
                  NULL);
        set_timer(state.on_terminal ? TERMINAL_SECONDS : LOG_SECONDS);
    }
    atomic_flag_clear(&busy);
}

void progress_end(void)
{
    lock_state();
    state.task[0] = '\0';
    atomic_flag_clear(&busy);
}

void progress_stop(void)
{
    progress_end();
    lock_state();
    if (state.ticking)
        set_timer(0);
    if (state.line_shown)
        fputs(ERASE_LINE, stderr);
    state.line_shown = false;
    atomic_flag_clear(&busy);
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

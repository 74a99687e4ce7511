/* The allocator makes only the system calls that docs/reliability.md lists. */
#include "tour.h"

#include "support/isolated.h"

#include <errno.h>
#include <linux/futex.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>

/* glibc's, for the test's own threads, children and end. */
#define THREAD_CALLS                                                                               \
    "clone clone3 mprotect rseq set_robust_list rt_sigaction rt_sigprocmask wait4 exit"
#define LIBURCU_CALLS "rt_sigprocmask membarrier poll ppoll"

static scmp_filter_ctx filter;

static void allow(const char *names)
{
    char name[32];
    for (int length; sscanf(names, "%31s%n", name, &length) == 1; names += length)
        CHECK(seccomp_rule_add(filter, SCMP_ACT_ALLOW, seccomp_syscall_resolve_name(name), 0) == 0);
}

static void allow_if(int call, unsigned argument, scmp_datum_t mask, scmp_datum_t wanted)
{
    CHECK(seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 1,
                           SCMP_CMP(argument, SCMP_CMP_MASKED_EQ, mask, wanted)) == 0);
}

/* The arguments are limited as well, at least as tightly as OpenSSH limits them. */
static void allow_the_listed_calls(void)
{
    static const int operations[] = {FUTEX_WAIT, FUTEX_WAKE, FUTEX_WAIT_BITSET, FUTEX_WAKE_BITSET};
    filter = seccomp_init(SCMP_ACT_KILL_PROCESS);
    CHECK(filter);
    allow("brk munmap getrandom clock_gettime getpid write exit_group");
    allow_if(SCMP_SYS(mmap), 3, ~(scmp_datum_t)(MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK), 0);
    allow_if(SCMP_SYS(mremap), 3, ~(scmp_datum_t)MREMAP_MAYMOVE, 0);
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        allow_if(SCMP_SYS(futex), 1, (uint32_t)FUTEX_CMD_MASK, (scmp_datum_t)operations[i]);
}

static void enter(const char *other_calls)
{
    allow(other_calls);
    CHECK(seccomp_load(filter) == 0);
}

static const char *calls_of_the_test(size_t leg)
{
    return leg == TOUR_THREADS || leg == TOUR_FORK || leg == TOUR_HEAPS ? THREAD_CALLS : "";
}

ISOLATED(no_path_makes_another_call, VIA_MALLOC, VALUES(EVERY_LEG), .passed = tour_succeeded)
{
    allow_the_listed_calls();
    allow("madvise");
    enter(calls_of_the_test(value));
    tour(value);
}

/* OpenSSH answers EINVAL to advice that it does not know. */
ISOLATED(advice_may_be_refused, VIA_MALLOC, VALUES(TOUR_SIZES, TOUR_LIMIT))
{
    allow_the_listed_calls();
    allow_if(SCMP_SYS(madvise), 2, UINT32_MAX, MADV_DONTNEED);
    CHECK(seccomp_rule_add(filter, SCMP_ACT_ERRNO(EINVAL), SCMP_SYS(madvise), 1,
                           SCMP_A2(SCMP_CMP_GT, MADV_DONTNEED, 0)) == 0);
    enter("");
    tour(value);
}

ISOLATED(the_report_at_exit_adds_only_fcntl, VIA_MALLOC, .options = "stats_at_exit=text",
         .passed = tour_succeeded)
{
    allow_the_listed_calls();
    enter("madvise fcntl");
    churn(1, 1000);
}

ISOLATED(reading_all_heaps_adds_only_liburcus_calls, VIA_MALLOC)
{
    allow_the_listed_calls();
    enter("madvise " LIBURCU_CALLS);
    for (int i = 0; i < 100; i++) {
        fit_heap *heap = fit_heap_create(NULL, NULL);
        CHECK(heap && fit_heap_malloc(heap, 100));
        CHECK(fit_get_stats(NULL, &(fit_stats){.size = sizeof(fit_stats)}) == 0);
        fit_heap_destroy(heap);
    }
}

static bool was_killed_by_the_filter(const outcome *result)
{
    return WIFSIGNALED(result->status) && WTERMSIG(result->status) == SIGSYS;
}

ISOLATED(the_filter_kills_for_any_other_call, VIA_MALLOC, .passed = was_killed_by_the_filter)
{
    allow_the_listed_calls();
    enter("madvise " THREAD_CALLS " " LIBURCU_CALLS);
    mincore(NULL, 0, NULL);
}

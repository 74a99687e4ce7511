/* fork, while other threads are inside the allocator. */
#include "support/isolated.h"

#include <string.h>
#include <urcu/urcu-bp.h>

enum { FORKS = 100, FEW_FORKS = 25, STEPS = 50 };

static const size_t inherited_sizes[] = {BINNED_SIZES};
static block inherited[COUNT_OF(inherited_sizes)];

static void read_statistics(unsigned round)
{
    char report[256];
    CHECK(fit_format_stats(report, sizeof report, round % 2 ? FIT_FORMAT_TEXT : FIT_FORMAT_JSON));
}

static void take_huge_block(unsigned round)
{
    block_give(block_take(MAPPED_SIZE + round % 8 * MIB));
}

static void *churn_briefly(void *unused)
{
    churn(1, STEPS);
    return unused;
}

static int allocate(void)
{
    churn(2, STEPS);
    for (size_t i = 0; i < COUNT_OF(inherited); i++)
        block_give(inherited[i]);
    read_statistics(0);
    CHECK(fit_heap_check(api->heap(), NULL) == 0);
    return 0;
}

static int allocate_and_start_thread(void)
{
    thread_join(thread_start(churn_briefly, NULL));
    return allocate();
}

static int fork_again(void)
{
    churn(3, STEPS);
    return in_child(allocate);
}

static void fork_repeatedly(int forks, int (*child)(void))
{
    for (size_t i = 0; i < COUNT_OF(inherited); i++)
        inherited[i] = block_take(inherited_sizes[i]);
    background_start(background_churn);
    background_start(read_statistics);
    /* Waiting for each child in turn would mostly be waiting for the scheduler. */
    pid_t children[FORKS];
    for (int i = 0; i < forks; i++)
        children[i] = child_start(child);
    background_stop_all();
    for (int i = 0; i < forks; i++)
        CHECK(child_wait(children[i]) == 0);
    check_heap();
}

/* ThreadSanitizer does not let such a child start a thread. */
ISOLATED(a_child_forked_during_traffic_allocates_and_starts_a_thread, VIA_USUAL,
         .unsanitized = true)
{
    background_start(background_churn);
    if (api->id & VIA_MAIN_HEAP) /* where it gets a mapping of its own */
        background_start(take_huge_block);
    fork_repeatedly(FORKS, allocate_and_start_thread);
}

ISOLATED(a_child_forked_during_traffic_forks_again, VIA_USUAL | VIA_OS_HEAP)
{
    fork_repeatedly(FEW_FORKS, fork_again);
}

static int count_threads(void)
{
    block_give(block_take(100));
    fit_purge(); /* which finds the caches of any threads that had ended */
    return (int)heap_stats().threads;
}

ISOLATED(a_child_counts_only_its_own_thread, VIA_MAIN)
{
    for (int i = 0; i < 3; i++)
        background_start(background_churn);
    CHECK_AT_MOST(3, heap_stats().threads);
    CHECK_EQUAL(in_child(count_threads), 1);
    background_stop_all();
}

static void fork_once(unsigned round)
{
    (void)round;
    CHECK(in_child(allocate) == 0);
}

ISOLATED(threads_fork_at_the_same_time, VIA_USUAL, .unsanitized = true)
{
    background_start(background_churn);
    background_start(fork_once);
    for (unsigned i = 0; i < FEW_FORKS; i++)
        fork_once(i);
    background_stop_all();
}

static void *read_statistics_once(void *unused)
{
    CHECK(heap_stats().size > 0);
    return unused;
}

static void start_short_reader(unsigned round)
{
    (void)round;
    thread_join(thread_start(read_statistics_once, NULL));
}

/* Each child's only thread returns, so its key destructors run: liburcu's among them. */
static void *fork_and_return(void *children)
{
    read_statistics_once(NULL);
    for (int i = 0; i < FORKS; i++)
        if ((((pid_t *)children)[i] = fork()) <= 0)
            break;
    return NULL;
}

ISOLATED(a_child_may_end_by_ending_its_thread, VIA_MAIN, .unsanitized = true)
{
    pid_t children[FORKS] = {0};
    churn(6, STEPS);
    background_start(start_short_reader);
    background_start(start_short_reader);
    background_start(read_statistics);
    thread_join(thread_start(fork_and_return, children));
    background_stop_all();
    for (int i = 0; i < FORKS; i++)
        CHECK(children[i] > 0 && child_wait(children[i]) == 0);
}

/* getline allocates with its stream locked; fflush(NULL) waits for that stream with the list of
 * streams locked; and fork takes the list's lock after the fork handlers have run. */
static void read_long_line(unsigned round)
{
    static char text[64 * KIB]; /* one thread reads */
    size_t length = 1 + round * 997 % sizeof text, capacity = 0;
    memset(text, 'x', length);
    FILE *stream = fmemopen(text, length, "r");
    char *line = NULL;
    CHECK(stream && getline(&line, &capacity, stream) == (ssize_t)length);
    free(line);
    fclose(stream);
}

static void flush_all_streams(unsigned round)
{
    (void)round;
    CHECK(fflush(NULL) == 0);
}

static void allocate_in_handler(void)
{
    churn(4, STEPS);
}

static void register_allocating_handlers(void)
{
    CHECK(pthread_atfork(allocate_in_handler, allocate_in_handler, allocate_in_handler) == 0);
}

ISOLATED(fork_does_not_deadlock_with_stdio, VIA_MAIN, .unsanitized = true)
{
    register_allocating_handlers();
    background_start(read_long_line);
    background_start(flush_all_streams);
    fork_repeatedly(FORKS, allocate);
}

/* Handlers that were registered first run inside the allocator's own. */
ISOLATED(fork_handlers_older_and_newer_than_the_allocator_may_allocate, VIA_USUAL,
         .before_start = register_allocating_handlers)
{
    churn(5, STEPS);
    register_allocating_handlers();
    fork_repeatedly(FEW_FORKS, allocate);
}

static void register_urcu_handlers(void)
{
    CHECK(pthread_atfork(urcu_bp_before_fork, urcu_bp_after_fork_parent,
                         urcu_bp_after_fork_child) == 0);
}

ISOLATED(a_program_that_uses_liburcu_itself_can_fork, VIA_MAIN)
{
    register_urcu_handlers();
    fork_repeatedly(FEW_FORKS, allocate);
}

ISOLATED(a_program_that_used_liburcu_first_can_fork, VIA_MAIN,
         .before_start = register_urcu_handlers)
{
    fork_repeatedly(FEW_FORKS, allocate);
}

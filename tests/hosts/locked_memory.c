/* Programs that lock all their memory pay for every byte that the allocator maps. */
#include "support/isolated.h"

#include <semaphore.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define USUAL_LIMIT (8 * MIB)
#define STACK_SIZE (128 * KIB)

enum { NOBODY = 65534, THREADS = 8 };

/* Root is not held to the limit. In a container it may be unable to become anyone else; the checks
 * of the kernel's count still hold then. */
static void lock_as_a_plain_user(void)
{
    if (setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){USUAL_LIMIT, USUAL_LIMIT}) != 0) {
        puts("The limit on locked memory is below 8 MiB here.");
        exit(EXIT_SUCCESS);
    }
    if (getuid() == 0 && setuid(NOBODY) != 0)
        puts("Staying root.");
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
}

static void make_a_few_calls(void)
{
    static const size_t sizes[] = {24, 100, 600, 3000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        block_give(block_take(sizes[i]));
}

ISOLATED(a_small_program_locks_with_3_mib_to_spare, VIA_MALLOC | VIA_FIT, VALUES(false, true))
{
    if (value)
        make_a_few_calls();
    lock_as_a_plain_user();
    make_a_few_calls();
    CHECK_AT_MOST(status_bytes("VmLck:"), USUAL_LIMIT - 3 * MIB);
    block_give(block_take(2 * MIB));
}

static sem_t may_call, has_called;

static void *call_and_stay(void *unused)
{
    sem_wait(&may_call);
    make_a_few_calls();
    sem_post(&has_called);
    pause();
    return unused;
}

/* The stacks are locked before the count begins. The heap grows in steps that all threads share,
 * so the figure is a mean. */
ISOLATED(a_thread_that_makes_a_few_calls_locks_under_64_kib, VIA_MALLOC | VIA_FIT)
{
    pthread_attr_t small_stack;
    CHECK(pthread_attr_init(&small_stack) == 0);
    CHECK(pthread_attr_setstacksize(&small_stack, STACK_SIZE) == 0);
    CHECK(sem_init(&may_call, 0, 0) == 0 && sem_init(&has_called, 0, 0) == 0);
    make_a_few_calls();
    lock_as_a_plain_user();
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&(pthread_t){0}, &small_stack, call_and_stay, NULL) == 0);
    size_t before = status_bytes("VmLck:");
    for (int i = 0; i < THREADS; i++) {
        sem_post(&may_call);
        sem_wait(&has_called);
    }
    CHECK_AT_MOST(status_bytes("VmLck:"), before + THREADS * 64 * KIB - 1);
}

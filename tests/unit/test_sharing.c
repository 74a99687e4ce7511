/* Many threads, and many CPUs, should need little more memory than one. */
#include "cache/front.h"
#include "unit.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { THREADS = 16, CROWD = 64, MAX_BLOCKS = 1 << 20 };

#define JOB_BYTES (48 * MIB)

static _Thread_local unsigned cpu;

/* The linker puts this in the place of os_current_cpu. */
unsigned __wrap_os_current_cpu(void)
{
    return cpu;
}

static size_t low, high; /* of the sizes */
static unsigned cpus;
static sem_t done;

static size_t random_size(unsigned *seed)
{
    size_t base = low << (unsigned)rand_r(seed) % (floor_log2(high / low));
    return base + (size_t)rand_r(seed) % base;
}

static void *do_job_then_sleep(void *index)
{
    static void *blocks[MAX_BLOCKS];
    unsigned seed = (unsigned)(uintptr_t)index;
    cpu = seed % cpus;
    size_t count = 0;
    for (size_t total = 0, size; total < JOB_BYTES; total += size)
        blocks[count++] = fit_malloc(size = random_size(&seed));
    while (count > 0)
        fit_free(blocks[--count]);
    sem_post(&done);
    pause();
    return NULL;
}

/* Each replaces a tenth of the blocks, which the others took. */
static void *replace_some_then_sleep(void *index)
{
    static void *blocks[MAX_BLOCKS];
    static size_t count;
    unsigned seed = (unsigned)(uintptr_t)index;
    cpu = seed % cpus;
    for (size_t total = 0, size; !index && total < JOB_BYTES; total += size)
        blocks[count++] = fit_malloc(size = random_size(&seed));
    for (size_t i = 0; i < count / 10; i++) {
        void **replaced = &blocks[(size_t)rand_r(&seed) % count];
        fit_free(*replaced);
        *replaced = fit_malloc(random_size(&seed));
    }
    sem_post(&done);
    pause();
    return NULL;
}

/* In a process of its own, with one thread running at a time. Returns the heap's peak. */
static size_t peak_of(void *(*run)(void *), uintptr_t threads, unsigned cpu_count)
{
    int channel[2];
    fit_stats stats = {.size = sizeof stats};
    assert_int_equal(pipe(channel), 0);
    if (fork() == 0) {
        cpus = cpu_count;
        sem_init(&done, 0, 0);
        for (uintptr_t i = 0; i < threads; i++) {
            pthread_t thread;
            if (pthread_create(&thread, NULL, run, (void *)i) != 0)
                _exit(1);
            sem_wait(&done);
        }
        _exit(fit_heap_check(fit_main_heap(), NULL) != 0 || fit_get_stats(NULL, &stats) != 0 ||
              write(channel[1], &stats, sizeof stats) < 0);
    }
    close(channel[1]);
    assert_int_equal(read(channel[0], &stats, sizeof stats), sizeof stats);
    close(channel[0]);
    wait(NULL);
    return stats.peak_bytes;
}

static void for_each_mix(size_t (*percent)(void))
{
    static const size_t mixes[][2] = {{64, KIB}, {64, 16 * KIB}, {4 * KIB, 256 * KIB}};
    for (size_t i = 0; i < sizeof mixes / sizeof mixes[0]; i++) {
        low = mixes[i][0];
        high = mixes[i][1];
        size_t found = percent();
        print_message("%zu to %zu bytes: %zu%%\n", low, high, found);
        assert_in_range(found, 90, 125);
    }
}

static size_t pool_to_one_job(void)
{
    return 100 * peak_of(do_job_then_sleep, THREADS, THREADS) / peak_of(do_job_then_sleep, 1, 1);
}

static size_t many_cpus_to_one(void)
{
    return 100 * peak_of(replace_some_then_sleep, CROWD, CROWD) /
           peak_of(replace_some_then_sleep, CROWD, 1);
}

TEST(threads_that_take_turns_at_a_job_peak_near_one_job)
{
    for_each_mix(pool_to_one_job);
}

TEST(threads_on_64_cpus_take_little_more_than_on_one)
{
    for_each_mix(many_cpus_to_one);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_that_take_turns_at_a_job_peak_near_one_job),
        cmocka_unit_test(threads_on_64_cpus_take_little_more_than_on_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The first and last calls of a process and of a thread. */
#include "support/isolated.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <my_malloc.h>
#include <sys/mman.h>
#include <sys/sendfile.h>

enum { STEPS = 500 };

static block first_block;

static void take_first_block(void)
{
    first_block = block_take(value);
}

ISOLATED(the_first_block_may_be_taken_before_any_constructor, VIA_ALL, VALUES(0, EVERY_SIZE),
         .before_start = take_first_block)
{
    churn(1, STEPS);
    block_give(first_block);
    check_heap();
}

static void give_null(void)
{
    api->give(NULL);
}

ISOLATED(the_first_call_may_free_null, VIA_ALL, .before_start = give_null)
{
    churn(1, STEPS);
}

static int count_block(void *ptr, size_t size, fit_block_state state, void *count)
{
    (void)ptr, (void)size, (void)state;
    ++*(size_t *)count;
    return 0;
}

static void give_real_block(void *ptr)
{
    CHECK(ptr);
    api->give(ptr);
}

static void call_fit_function(void)
{
    size_t blocks = 0;
    switch (value) {
    case 0:
        give_real_block(api->take_zeroed(3, 100));
        break;
    case 1:
        give_real_block(api->resize(NULL, 100));
        break;
    case 2:
        give_real_block(api->take_aligned(256, 512));
        break;
    case 3:
        CHECK(api->usable_size(NULL) == 0);
        break;
    case 4:
        fit_flush_cache();
        break;
    case 5:
        CHECK(fit_purge() == 0);
        break;
    case 6:
        CHECK(fit_set_options("policy=first") == 0);
        break;
    case 7:
        check_heap();
        break;
    case 8:
        CHECK(fit_format_stats(NULL, 0, FIT_FORMAT_JSON) > 0);
        break;
    case 9:
        CHECK(fit_heap_walk(fit_policy_heap(), count_block, &blocks) == 0 && !blocks);
        break;
    case 10:
        CHECK(get_data_segment_size() == 0);
        break;
    case 11:
        CHECK(get_data_segment_free_space_size() == 0);
        break;
    default:
        CHECK(fit_set_misuse_handler(NULL) == NULL);
    }
}

ISOLATED(any_fit_function_may_be_the_first_call, VIA_MALLOC | VIA_FIT,
         VALUES(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12), .before_start = call_fit_function)
{
    churn(1, STEPS);
    check_heap();
}

static void call_glibc_function(void)
{
    void *ptr = NULL;
    switch (value) {
    case 0:
        give_real_block(reallocarray(NULL, 3, 100));
        break;
    case 1:
        give_real_block(memalign(64, 100));
        break;
    case 2:
        give_real_block(valloc(100));
        break;
    case 3:
        give_real_block(pvalloc(100));
        break;
    case 4:
        give_real_block(posix_memalign(&ptr, 64, 100) == 0 ? ptr : NULL);
        break;
    case 5:
        CHECK(malloc_trim(0) == 0);
        break;
    case 6:
        CHECK(mallinfo2().hblks == 0);
        break;
    default:
        mallopt(M_TRIM_THRESHOLD, 1 << 20);
    }
}

ISOLATED(any_glibc_function_may_be_the_first_call, VIA_MALLOC, VALUES(0, 1, 2, 3, 4, 5, 6, 7),
         .before_start = call_glibc_function)
{
    churn(1, STEPS);
    check_heap();
}

/* Only this handler can make the exit status 0. */
static void allocate_at_exit(int status, void *unused)
{
    (void)status, (void)unused;
    block_give(first_block);
    churn(2, STEPS);
    check_heap();
    _exit(EXIT_SUCCESS);
}

/* The oldest exit handler runs last: after the destructors of every library. */
static void register_last_exit_handler(void)
{
    CHECK(on_exit(allocate_at_exit, NULL) == 0);
}

ISOLATED(calls_work_after_every_destructor, VIA_USUAL, VALUES(0, SLAB_SIZE, TAGGED_SIZE),
         .before_start = register_last_exit_handler, .unsanitized = true)
{
    if (value) /* or else the late call is also the first */
        take_first_block();
    exit(EXIT_FAILURE);
}

static void do_nothing(void)
{
}

/* glibc has static room for 32 keys, 32 exit handlers and 48 fork handlers. Past that, it allocates
 * with its own lock held, and so may enter the allocator for the first time. */
static void fill_glibc_tables(void)
{
    pthread_key_t key;
    for (int i = 0; i < 40; i++)
        CHECK(pthread_key_create(&key, NULL) == 0);
    for (size_t i = 0; i < value; i++)
        CHECK(pthread_atfork(do_nothing, do_nothing, do_nothing) == 0);
    for (size_t i = 0; i < value; i++)
        CHECK(atexit(do_nothing) == 0);
}

static int churn_in_child(void)
{
    churn(3, STEPS);
    return 0;
}

static void *churn_in_thread(void *unused)
{
    churn(4, STEPS);
    return unused;
}

ISOLATED(registering_with_glibc_may_reenter_the_allocator, VIA_USUAL, VALUES(31, 32, 47, 48, 100),
         .before_start = fill_glibc_tables)
{
    churn(1, STEPS);
    thread_join(thread_start(churn_in_thread, NULL));
    CHECK(in_child(churn_in_child) == 0);
    check_heap();
}

/* A copy counts as another library. Its descriptor stays open, so that its path is unique. */
static void *load_copy_of(const char *path)
{
    int original = open(path, O_RDONLY), copy = memfd_create("module", 0);
    CHECK(original >= 0 && copy >= 0 && sendfile(copy, original, NULL, 16 * MIB) > 0);
    close(original);
    char name[32];
    snprintf(name, sizeof name, "/proc/self/fd/%d", copy);
    return dlopen(name, RTLD_NOW);
}

static void churn_and_read_statistics(unsigned round)
{
    background_churn(round);
    CHECK(heap_stats().mapped_bytes > 0);
}

ISOLATED(libraries_with_tls_load_while_threads_allocate, VIA_USUAL, .unsanitized = true)
{
    background_start(background_churn);
    background_start(churn_and_read_statistics);
    for (unsigned i = 0; i < 64; i++) {
        void *module = load_copy_of(TLS_MODULE_PATH);
        CHECK(module);
        int (*count_call)(void) = (int (*)(void))dlsym(module, "count_call");
        CHECK(count_call && count_call() == 1);
        churn_and_read_statistics(i);
    }
    background_stop_all();
    check_heap();
}

static pthread_key_t late_key;

static void allocate_in_last_round(void *round)
{
    if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS) {
        CHECK(pthread_setspecific(late_key, (char *)round + 1) == 0);
        return;
    }
    chain_give(chain_take(8, SLAB_SIZE));
    chain_give(chain_take(2, CACHED_SIZE));
}

static void *live_briefly(void *unused)
{
    if (value) /* or else the thread's first call comes in the last round */
        chain_give(chain_take(8, value));
    CHECK(pthread_setspecific(late_key, (void *)1) == 0);
    return unused;
}

static void run_short_threads(int count)
{
    while (count--)
        thread_join(thread_start(live_briefly, NULL));
}

ISOLATED(threads_that_allocate_in_their_last_destructor_leave_nothing_behind, VIA_MAIN | VIA_FF,
         VALUES(0, 200), .unsanitized = true)
{
    churn(1, STEPS); /* so that the allocator's key is the older, and its destructor runs first */
    CHECK(pthread_key_create(&late_key, allocate_in_last_round) == 0);
    run_short_threads(1000);
    size_t start = resident_bytes();
    run_short_threads(19000);
    CHECK_AT_MOST(resident_growth_since(start), MIB); /* 56 bytes a thread would exceed it */
    check_heap();
}

static void *churn_until_cancelled(void *unused)
{
    for (unsigned round = 0;; round++) {
        churn_and_read_statistics(round);
        fit_heap_destroy(fit_heap_create(NULL, NULL));
        pthread_testcancel();
    }
    return unused;
}

ISOLATED(a_cancelled_thread_leaves_no_lock_held, VIA_USUAL, .unsanitized = true)
{
    for (int i = 0; i < 100; i++) {
        pthread_t thread = thread_start(churn_until_cancelled, NULL);
        CHECK(pthread_cancel(thread) == 0);
        thread_join(thread);
    }
    churn(1, STEPS);
    check_heap();
}

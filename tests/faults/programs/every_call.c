/* One allocator serves every call that allocates. Linked dynamically, and with -static, where any
 * missing symbol would pull in glibc's allocator and clash with ours. */
#include "live_bytes.h"

#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>

/* From C23, so older headers lack them. */
void free_sized(void *ptr, size_t size); /* NOLINT(readability-redundant-declaration): see above */
void free_aligned_sized(void *ptr, size_t alignment,
                        size_t size); /* NOLINT(readability-redundant-declaration): see above */

static void fill_grow_and_free(void *ptr, size_t size)
{
    CHECK(ptr);
    size_t usable = malloc_usable_size(ptr);
    CHECK_AT_MOST(size, usable);
    CHECK_EQUAL(usable, fit_usable_size(ptr));
    memset(ptr, 'x', usable);
    char *grown = realloc(ptr, 2 * usable);
    CHECK(grown && grown[0] == 'x' && grown[usable - 1] == 'x');
    free(grown);
}

static void use_allocating_calls(size_t size)
{
    void *aligned = NULL;
    CHECK(posix_memalign(&aligned, 256, size) == 0);
    void *taken[] = {aligned,
                     malloc(size),
                     calloc(1, size),
                     realloc(NULL, size),
                     memalign(64, size),
                     reallocarray(NULL, size, 1),
                     valloc(size),
                     aligned_alloc(128, size),
                     pvalloc(size),
                     fit_malloc(size)};
    for (size_t i = 0; i < COUNT_OF(taken); i++)
        fill_grow_and_free(taken[i], size);
    free_sized(malloc(size), size);
    free_aligned_sized(aligned_alloc(128, size), 128, size);
}

static void use_calls_that_allocate_inside_glibc(void)
{
    char *text = NULL;
    size_t length = 0;
    fill_grow_and_free(strdup("text"), 5);
    fill_grow_and_free(realpath("/", NULL), 2);
    CHECK(asprintf(&text, "%5000d", 1) == 5000);
    fill_grow_and_free(text, 5001);
    FILE *stream = open_memstream(&text, &length);
    CHECK(stream && fprintf(stream, "%20000d", 1) == 20000 && fclose(stream) == 0);
    fill_grow_and_free(text, length);
}

static void use_popen(void)
{
    FILE *stream = popen("echo x", "r");
    CHECK(stream && fgetc(stream) == 'x' && pclose(stream) == 0);
}

static void *use_every_call(void *unused)
{
    static const size_t sizes[] = {1, 100, KIB, KIB + 1, 40000, MIB};
    size_t live = live_bytes();
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        use_allocating_calls(sizes[i]);
    use_calls_that_allocate_inside_glibc();
    CHECK_EQUAL(live_bytes(), live);
    return unused;
}

static void use_monitoring_calls(void)
{
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    size_t before = mallinfo2().uordblks;
    void *ptr = malloc(MIB);
    CHECK_AT_MOST(before + MIB, mallinfo2().uordblks);
    free(memset(ptr, 1, MIB));
    CHECK(malloc_trim(0) == 1);
}

int main(void)
{
    pthread_t thread;
    use_every_call(NULL);
    fill_grow_and_free(malloc(33 * MIB), 33 * MIB);
    use_monitoring_calls();
    use_popen();
    CHECK(pthread_create(&thread, NULL, use_every_call, NULL) == 0);
    CHECK(pthread_join(thread, NULL) == 0);

    pid_t child = fork();
    use_every_call(NULL);
    if (child == 0)
        _exit(0);
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
    CHECK(fit_heap_check(fit_main_heap(), NULL) == 0);
    return 0;
}

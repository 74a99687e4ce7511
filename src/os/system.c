#include "os/system.h"

#include "base/checker.h"
#include "os/libc.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sys/random.h>
#include <sys/syscall.h>

#if __has_include(<sys/rseq.h>)
#include <sys/rseq.h>
#define HAS_RSEQ 1
#endif

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; an older one refuses it */
#endif

#define LANE_SIZE (15 * GIB) /* not a power of two, or lanes would share slots of the page map */
#define NAP_NS 10000         /* the kernel's timer slack adds about 50 microseconds */

static void restore_errno(const int *saved)
{
    errno = *saved;
}

#define KEEP_ERRNO __attribute__((cleanup(restore_errno), unused)) const int saved_errno = errno

_Atomic size_t os_known_page_size;

size_t os_learn_page_size(void)
{
    size_t size = (size_t)LIBC(getpagesize)();
    store_relaxed(&os_known_page_size, size);
    return size;
}

char *os_map(void *hint, size_t size)
{
    KEEP_ERRNO;
    void *start =
        LIBC(mmap)(hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

void *os_lane(unsigned number)
{
    static _Atomic uintptr_t lanes_top; /* any writer's value will do */
    if (load_relaxed(&lanes_top) == 0) {
        char *probe = os_map(NULL, os_page_size());
        if (!probe)
            return NULL;
        os_unmap(probe, os_page_size());
        store_relaxed(&lanes_top, (uintptr_t)align_down(probe, GIB));
    }
    size_t top = load_relaxed(&lanes_top), distance = (1 + number) * LANE_SIZE;
    return top / 2 > distance ? (void *)(top - distance) : NULL;
}

void *os_map_sparse(void *hint, size_t size)
{
    char *start = os_map(hint, size);
    if (start)
        os_advise_huge_pages((struct span){start, start + size}, false);
    return start;
}

char *os_remap(void *start, size_t old_size, size_t new_size)
{
    KEEP_ERRNO;
    void *moved = LIBC(mremap)(start, old_size, new_size, MREMAP_MAYMOVE);
    return moved == MAP_FAILED ? NULL : moved;
}

char *os_move_break(ptrdiff_t distance)
{
    KEEP_ERRNO;
    void *old = LIBC(sbrk)(distance);
    /* Under a low RLIMIT_DATA the kernel will not lower the break, and glibc does not notice. */
    return old == (void *)-1 || (distance < 0 && LIBC(sbrk)(0) == old) ? NULL : old;
}

static bool advise(struct span pages, int advice)
{
    KEEP_ERRNO;
    return LIBC(madvise)(pages.start, span_size(pages), advice) == 0;
}

void os_unmap(void *start, size_t size)
{
    KEEP_ERRNO;
    checker_forget(start, size);
    /* Unmapping fails at the limit on the number of mappings. The memory can still go back. */
    if (size != 0 && LIBC(munmap)(start, size) != 0)
        os_purge((struct span){start, (char *)start + size});
}

/* Atomic, with no lock. The purges that have succeeded, and how many of those are known to have
 * cleared their pages. */
static _Atomic size_t purges_made, purges_proven;

bool os_purge(struct span pages)
{
    if (!advise(pages, MADV_DONTNEED))
        return false;
    atomic_fetch_add(&purges_made, 1);
    return true;
}

/* A process's filter may come into force at any time, but never ends. So if a purge works now, all
 * earlier ones did. A single page is also what an emulator on a host with larger pages would
 * ignore. */
bool os_purges_clear(void)
{
    static char *_Atomic trial_page; /* mapped once */
    static _Atomic unsigned trials;  /* each has a byte of its own */
    size_t made = atomic_load(&purges_made);
    if (LIKELY(made == load_relaxed(&purges_proven)))
        return true;
    char *page = load_acquire(&trial_page), *none = NULL;
    if (!page && !(page = os_map(NULL, os_page_size())))
        return false;
    if (!atomic_compare_exchange_strong(&trial_page, &none, page) && none != page) {
        os_unmap(page, os_page_size());
        page = none;
    }
    _Atomic char *mark = (_Atomic char *)page + atomic_fetch_add(&trials, 1) % MIN_PAGE;
    store_relaxed(mark, 1);
    if (!advise((struct span){page, page + os_page_size()}, MADV_DONTNEED) ||
        load_relaxed(mark) != 0)
        return false;
    store_relaxed(&purges_proven, made);
    return true;
}

void os_split_huge_page(char *page)
{
    advise((struct span){page, page + os_page_size()}, MADV_COLD);
}

void os_populate(struct span pages)
{
    advise(pages, MADV_POPULATE_WRITE);
}

void os_advise_huge_pages(struct span pages, bool wanted)
{
    advise(pages, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now = {0, 0};
    LIBC(clock_gettime)(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

uint64_t os_now_ms(void)
{
    return read_clock(CLOCK_MONOTONIC_COARSE) / 1000000;
}

uint64_t os_now_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t os_date_ms(void)
{
    return read_clock(CLOCK_REALTIME) / 1000000;
}

uint64_t os_thread_cpu_ns(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

uint64_t os_random(void)
{
    KEEP_ERRNO;
    uint64_t value = 0;
    if (LIBC(syscall)(SYS_getrandom, &value, sizeof value, GRND_NONBLOCK) == sizeof value)
        return value;
    /* Early in boot, or in a sandbox. The checks need variety more than secrecy. */
    return scramble(os_now_ns() ^ (uintptr_t)&value);
}

/* Only on x86-64 is sched_getcpu sure to make no system call. Elsewhere the address of the thread's
 * errno stands in, spread over 16 numbers. */
static NOINLINE unsigned current_cpu_without_rseq(void)
{
    KEEP_ERRNO;
#if defined(__x86_64__)
    return (unsigned)LIBC(sched_getcpu)();
#else
    return (unsigned)(scramble((uintptr_t)&errno) >> 60);
#endif
}

unsigned os_current_cpu(void)
{
#if HAS_RSEQ
    const volatile struct rseq *area =
        (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    int cpu = __rseq_size != 0 ? (int)area->cpu_id : -1;
    if (LIKELY(cpu >= 0))
        return (unsigned)cpu;
#endif
    return current_cpu_without_rseq();
}

static void futex(void *word, int operation, uint32_t value, const struct timespec *timeout)
{
    KEEP_ERRNO;
    LIBC(syscall)(SYS_futex, word, operation, value, timeout);
}

void os_wait(_Atomic uint32_t *word, uint32_t value)
{
    futex(word, FUTEX_WAIT_PRIVATE, value, NULL);
}

void os_wake(_Atomic uint32_t *word)
{
    futex(word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL);
}

/* A wait that is already over compares the word with a value, and returns an error. Unlike a load
 * it cannot fault, and unlike mincore it is a call that sandboxes allow. */
static int compare_word(const void *word, uint32_t value)
{
    KEEP_ERRNO;
    checker_look_away();
    long result = LIBC(syscall)(SYS_futex, word, FUTEX_WAIT_BITSET_PRIVATE, value,
                                &(struct timespec){0, 0}, NULL, FUTEX_BITSET_MATCH_ANY);
    int error = result != 0 ? errno : 0;
    if (result == 0) /* the word is a futex, and the wake-up was meant for someone else */
        os_wake((_Atomic uint32_t *)word);
    checker_look_back();
    return error;
}

bool os_word_is_set(const void *word)
{
    return compare_word(word, 0) == EAGAIN;
}

/* The value is an unlikely one, as finding it is slow. */
bool os_is_readable(const void *word)
{
    return compare_word(word, (uint32_t)scramble((uintptr_t)word)) != EFAULT;
}

/* A wait that no one ends, as some sandboxes allow neither sched_yield nor nanosleep. */
void os_nap(void)
{
    uint32_t word = 0;
    futex(&word, FUTEX_WAIT_PRIVATE, word, &(struct timespec){0, NAP_NS});
}

_Atomic int os_error_descriptor = STDERR_FILENO;
static os_error_handler *_Atomic error_handler;

os_error_handler *os_set_error_handler(os_error_handler *handler)
{
    return atomic_exchange(&error_handler, handler);
}

/* A message that the handler itself causes goes to stderr, or there might be no end to them. */
bool os_divert_error(const char *text, size_t length)
{
    KEEP_ERRNO;
    static THREAD_LOCAL bool is_in_handler;
    os_error_handler *handler = load_acquire(&error_handler);
    if (!handler || is_in_handler)
        return false;
    is_in_handler = true;
    handler(text, length);
    is_in_handler = false;
    return true;
}

void os_write_error(const char *text, size_t length)
{
    KEEP_ERRNO;
    if (os_divert_error(text, length))
        return;
    while (length > 0) {
        long written = LIBC(syscall)(SYS_write, load_relaxed(&os_error_descriptor), text, length);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return;
        text += written;
        length -= (size_t)written;
    }
}

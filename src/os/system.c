#include "os/system.h"

#include "base/checker.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; an older one refuses it */
#endif

#define DENSITY_SAMPLE_PAGES 512 /* one huge page's worth, and little stack */

static void restore_errno(const int *saved)
{
    errno = *saved;
}

#define KEEP_ERRNO __attribute__((cleanup(restore_errno), unused)) const int saved_errno = errno

_Atomic size_t os_known_page_size;

size_t os_learn_page_size(void)
{
    size_t size = (size_t)sysconf(_SC_PAGESIZE);
    store_relaxed(&os_known_page_size, size);
    return size;
}

char *os_map(void *hint, size_t size)
{
    KEEP_ERRNO;
    void *start = mmap(hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

char *os_remap(void *start, size_t old_size, size_t new_size)
{
    KEEP_ERRNO;
    void *moved = mremap(start, old_size, new_size, MREMAP_MAYMOVE);
    return moved == MAP_FAILED ? NULL : moved;
}

char *os_move_break(ptrdiff_t distance)
{
    KEEP_ERRNO;
    void *old = sbrk(distance);
    return old == (void *)-1 ? NULL : old;
}

void os_unmap(void *start, size_t size)
{
    KEEP_ERRNO;
    checker_forget(start, size);
    /* Unmapping fails at the limit on the number of mappings. The memory can still go back. */
    if (size != 0 && munmap(start, size) != 0)
        madvise(start, size, MADV_DONTNEED);
}

bool os_purge(struct span pages)
{
    KEEP_ERRNO;
    return madvise(pages.start, span_size(pages), MADV_DONTNEED) == 0;
}

void os_populate(void *page)
{
    KEEP_ERRNO;
    madvise(page, os_page_size(), MADV_POPULATE_WRITE);
}

void os_advise_huge_pages(struct span pages, bool wanted)
{
    KEEP_ERRNO;
    madvise(pages.start, span_size(pages), wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

unsigned os_resident_percent(struct span pages)
{
    KEEP_ERRNO;
    unsigned char resident[DENSITY_SAMPLE_PAGES];
    size_t page = os_page_size();
    size_t count = min_size(span_size(pages) / page, sizeof resident);
    if (count == 0 || mincore(pages.end - count * page, count * page, resident) != 0)
        return 0;
    size_t found = 0;
    for (size_t i = 0; i < count; i++)
        found += resident[i] & 1U;
    return (unsigned)(100 * found / count);
}

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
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

uint64_t os_thread_cpu_ns(void)
{
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

uint64_t os_random(void)
{
    KEEP_ERRNO;
    uint64_t value = 0;
    if (syscall(SYS_getrandom, &value, sizeof value, GRND_NONBLOCK) == sizeof value)
        return value;
    /* Early in boot, or in a sandbox. The checks need variety more than secrecy. */
    value = (os_now_ns() ^ (uintptr_t)&value) * 0x9e3779b97f4a7c15U;
    return value ^ value >> 29;
}

struct thread_id os_thread_id(void)
{
    return (struct thread_id){getpid(), gettid()};
}

bool os_thread_is_gone(struct thread_id id)
{
    KEEP_ERRNO;
    return id.process == getpid() && tgkill(id.process, id.thread, 0) != 0 && errno == ESRCH;
}

unsigned os_current_cpu(void)
{
    KEEP_ERRNO;
    return (unsigned)sched_getcpu();
}

void os_yield(void)
{
    sched_yield();
}

void os_write_error(const char *text, size_t length)
{
    KEEP_ERRNO;
    while (length > 0) {
        long written = syscall(SYS_write, STDERR_FILENO, text, length);
        if (written < 0 && errno == EINTR)
            continue;
        if (written <= 0)
            return;
        text += written;
        length -= (size_t)written;
    }
}

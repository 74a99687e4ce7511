#include "fake_kernel.h"

#include "support/check.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* glibc's other name for its own function. */
void *__sbrk(intptr_t change);

/* The allocator looks past replacements, to the library that defines this function. Hiding that
 * library makes it call what it was linked to, as in a static program. */
const char *gnu_get_libc_version(void)
{
    return "";
}

static unsigned failing_calls;
static bool ignores_advice;
static size_t successes_left, failures_left, failures_made, calls_made, fake_page_size;

void kernel_fail(unsigned calls, size_t successes, size_t failures)
{
    failing_calls = calls;
    successes_left = successes;
    failures_left = failures;
}

size_t kernel_failures(void)
{
    return failures_made;
}

size_t kernel_calls(void)
{
    return calls_made;
}

void kernel_ignore_advice(void)
{
    ignores_advice = true;
}

void kernel_set_page_size(size_t size)
{
    fake_page_size = size;
}

static bool fails(unsigned call)
{
    calls_made++;
    if (!(failing_calls & call) || failures_left == 0)
        return false;
    if (successes_left) {
        successes_left--;
        return false;
    }
    failures_left--;
    failures_made++;
    errno = call == CALL_MADVISE ? EAGAIN : ENOMEM;
    return true;
}

static size_t page_size(void)
{
    size_t real = getauxval(AT_PAGESZ);
    return fake_page_size > real ? fake_page_size : real;
}

static size_t whole_pages(size_t length)
{
    return (length + page_size() - 1) / page_size() * page_size();
}

static void *page_start(void *address)
{
    CHECK_EQUAL((uintptr_t)address % page_size(), 0);
    return address;
}

static void *map_aligned(size_t length, int protection, int flags)
{
    size_t slack = page_size() - getauxval(AT_PAGESZ);
    long start = syscall(SYS_mmap, NULL, length + slack, protection, flags, -1, 0L);
    if (start == -1)
        return MAP_FAILED;
    size_t aligned = whole_pages((size_t)start), before = aligned - (size_t)start;
    if (before)
        syscall(SYS_munmap, start, before);
    if (slack > before)
        syscall(SYS_munmap, aligned + length, slack - before);
    return (void *)aligned;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved names */

int getpagesize(void)
{
    return (int)page_size();
}

void *sbrk(intptr_t change)
{
    return change != 0 && fails(CALL_SBRK) ? (void *)-1 : __sbrk(change);
}

void *mmap(void *address, size_t length, int protection, int flags, int file, off_t offset)
{
    if (fails(CALL_MMAP))
        return MAP_FAILED;
    if (file == -1 && !(flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) && (fake_page_size || !address))
        return map_aligned(whole_pages(length), protection, flags);
    return (void *)syscall(SYS_mmap, page_start(address), whole_pages(length), protection, flags,
                           file, offset);
}

int munmap(void *address, size_t length)
{
    if (fails(CALL_MUNMAP))
        return -1;
    return (int)syscall(SYS_munmap, page_start(address), whole_pages(length));
}

void *mremap(void *address, size_t old_length, size_t new_length, int flags, ...)
{
    if (fails(CALL_MREMAP))
        return MAP_FAILED;
    old_length = whole_pages(old_length);
    new_length = whole_pages(new_length);
    void *target = NULL;
    if (flags & MREMAP_FIXED) {
        va_list rest;
        va_start(rest, flags);
        target = va_arg(rest, void *);
        va_end(rest);
    } else if (fake_page_size && flags & MREMAP_MAYMOVE && new_length > old_length) {
        target = map_aligned(new_length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS);
        flags |= MREMAP_FIXED;
    }
    return (void *)syscall(SYS_mremap, page_start(address), old_length, new_length, flags,
                           page_start(target));
}

int madvise(void *address, size_t length, int advice)
{
    if (fails(CALL_MADVISE))
        return -1;
    if (ignores_advice)
        return 0;
    return (int)syscall(SYS_madvise, page_start(address), whole_pages(length), advice);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

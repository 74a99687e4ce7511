/* Stands between the allocator and the kernel, to count or fail calls and to imitate larger pages.
 * For one thread only. */
#ifndef TESTS_FAULTS_FAKE_KERNEL_H
#define TESTS_FAULTS_FAKE_KERNEL_H

#include <stddef.h>

/* Sets of calls. */
enum {
    CALL_SBRK = 1 << 0,
    CALL_MMAP = 1 << 1,
    CALL_MREMAP = 1 << 2,
    CALL_MADVISE = 1 << 3,
    CALL_MUNMAP = 1 << 4,
    CALL_ANY = (1 << 5) - 1
};

/* Of the coming `calls`, lets `successes` through, then fails `failures` of them. */
void kernel_fail(unsigned calls, size_t successes, size_t failures);

/* How many calls have been made so far, and how many failed. */
size_t kernel_calls(void);
size_t kernel_failures(void);

/* From now on, madvise succeeds and does nothing. */
void kernel_ignore_advice(void);

/* From now on, lengths are rounded up to such pages, and an unaligned address fails the test. */
void kernel_set_page_size(size_t size);

#endif

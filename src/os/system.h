/* Every system call that the allocator makes. None allocates, changes errno or can be cancelled. */
#ifndef FITALLOC_OS_SYSTEM_H
#define FITALLOC_OS_SYSTEM_H

#include "base/base.h"

#include <sys/types.h>

#define MIN_PAGE (4 * KIB)
#define HUGE_PAGE (2 * MIB)

INTERNAL _Atomic size_t os_known_page_size; /* every writer stores the same value */
size_t os_learn_page_size(void);

static inline size_t os_page_size(void)
{
    size_t size = load_relaxed(&os_known_page_size);
    return LIKELY(size) ? size : os_learn_page_size();
}

/* Each of these three returns NULL on failure. */
char *os_map(void *hint, size_t size);
char *os_remap(void *start, size_t old_size, size_t new_size);
char *os_move_break(ptrdiff_t distance); /* returns the old break */

void os_unmap(void *start, size_t size);

/* On success the pages read as zero. Fails on locked pages. */
bool os_purge(struct span pages);

/* Faults a page in, without reading or writing it. Harmless if it is no longer mapped. */
void os_populate(void *page);

void os_advise_huge_pages(struct span pages, bool wanted);

/* How much of a sample from the end of `pages` is resident. */
unsigned os_resident_percent(struct span pages);

uint64_t os_now_ms(void); /* monotonic, coarse and cheap */
uint64_t os_now_ns(void);
uint64_t os_thread_cpu_ns(void);

uint64_t os_random(void);

struct thread_id {
    pid_t process, thread;
};

struct thread_id os_thread_id(void);

/* False for another process's thread: after a raw fork, that may be the caller by an old name. */
bool os_thread_is_gone(struct thread_id id);

unsigned os_current_cpu(void);
void os_yield(void);
void os_write_error(const char *text, size_t length);

#endif

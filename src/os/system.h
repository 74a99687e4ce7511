/* Every system call that the allocator makes. None allocates, changes errno or can be cancelled.
 * Sandboxes kill a process for a call that they do not know, so the manual lists them all. */
#ifndef FITALLOC_OS_SYSTEM_H
#define FITALLOC_OS_SYSTEM_H

#include "base/base.h"

#define MIN_PAGE (4 * KIB)
#define HUGE_PAGE (2 * MIB) /* of the kernels that have MIN_PAGE */

INTERNAL _Atomic size_t os_known_page_size; /* every writer stores the same value */
size_t os_learn_page_size(void);

static inline size_t os_page_size(void)
{
    size_t size = load_relaxed(&os_known_page_size);
    return LIKELY(size) ? size : os_learn_page_size();
}

/* A huge page stands for one page of page-table entries: 2 MiB, 32 MiB or 512 MiB. */
static inline size_t os_huge_page_size(void)
{
    return os_page_size() / sizeof(uint64_t) * os_page_size();
}

/* Each of these three returns NULL on failure. */
char *os_map(void *hint, size_t size);
char *os_remap(void *start, size_t old_size, size_t new_size);
char *os_move_break(ptrdiff_t distance); /* returns the old break */

/* For the allocator's own tables, of which little is touched: never given huge pages. */
void *os_map_sparse(void *hint, size_t size);

/* The kernel packs mappings downwards, leaving no room to extend one. This gives a hint in one of
 * several lanes far below the others, or NULL. Nothing is reserved: a taken hint is ignored. */
void *os_lane(unsigned number);

void os_unmap(void *start, size_t size);

/* Fails on locked pages. */
bool os_purge(struct span pages);

/* Whether all pages that have been purged read as zero. An emulator or a filter may only pretend.
 */
bool os_purges_clear(void);

/* Splits the huge page, if any, that this page is a part of. */
void os_split_huge_page(char *page);

/* Whether four aligned bytes at any address can be read, and are not all zero. */
bool os_word_is_set(const void *word);

/* For an aligned address. It also says so where the kernel will not tell. */
bool os_is_readable(const void *word);

/* Faults pages in, without reading or writing them. Harmless if they are no longer mapped. */
void os_populate(struct span pages);

void os_advise_huge_pages(struct span pages, bool wanted);

uint64_t os_now_ms(void); /* monotonic, coarse and cheap */
uint64_t os_now_ns(void);
uint64_t os_date_ms(void); /* since 1970 */
uint64_t os_thread_cpu_ns(void);

uint64_t os_random(void);

/* Any number will do, but threads that run at the same time should get different ones. */
unsigned os_current_cpu(void);

/* Sleeps while `*word` holds `value`, until os_wake; it may also return for no reason. */
void os_wait(_Atomic uint32_t *word, uint32_t value);
void os_wake(_Atomic uint32_t *word);

/* Sleeps for a moment, so that another thread can finish a short step. */
void os_nap(void);

/* All of the library's messages go through this, to the program's handler or else to stderr. The
 * handler may allocate, so no lock may be held. */
void os_write_error(const char *text, size_t length);

/* The first half of that: returns whether a handler took the text. */
bool os_divert_error(const char *text, size_t length);

typedef void os_error_handler(const char *text, size_t length);
os_error_handler *os_set_error_handler(os_error_handler *handler);

INTERNAL _Atomic int os_error_descriptor; /* changes only at exit */

#endif

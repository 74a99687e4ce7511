/* What the process uses, according to the kernel and to the allocator. */
#ifndef TESTS_SUPPORT_USAGE_H
#define TESTS_SUPPORT_USAGE_H

#include <fitalloc.h>
#include <stdbool.h>

size_t resident_bytes(void);
size_t resident_growth_since(size_t start);
size_t page_faults(void);

/* A field of /proc/self/status, such as "VmData:", in bytes. */
size_t status_bytes(const char *field);

size_t huge_page_bytes(void);

/* Whether a field of the mapping at `ptr`, in /proc/self/smaps, holds the text. */
bool mapping_says(const void *ptr, const char *field, const char *text);

/* Ends the process with success if this kernel would give it no huge page. */
void skip_without_huge_pages(void);

/* Of the heap of the family under test. */
fit_stats heap_stats(void);

/* What that heap keeps resident for reuse. */
size_t idle_bytes(void);

/* The heap check finds nothing, and the statistics add up. Call it at rest. */
void check_heap(void);

#endif

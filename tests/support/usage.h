/* What the process uses, according to the kernel and to the allocator. */
#ifndef TESTS_SUPPORT_USAGE_H
#define TESTS_SUPPORT_USAGE_H

#include <fitalloc.h>

size_t resident_bytes(void);
size_t resident_growth_since(size_t start);
size_t page_faults(void);

/* Of the heap of the family under test. */
fit_stats heap_stats(void);

/* The heap check finds nothing, and the statistics add up. Call it at rest. */
void check_heap(void);

#endif

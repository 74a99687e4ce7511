/* The figures behind the public statistics. */
#ifndef FITALLOC_API_INSPECT_H
#define FITALLOC_API_INSPECT_H

#include "report/snapshot.h"

#define SPELL(number) #number
#define SPELL_VALUE(macro) SPELL(macro)
#define SPELL_VERSION(major, minor, patch) SPELL(major) "." SPELL(minor) "." SPELL(patch)
#define VERSION_TEXT SPELL_VERSION(FIT_VERSION_MAJOR, FIT_VERSION_MINOR, FIT_VERSION_PATCH)

/* heaps_read or heaps_read_with_lock. */
typedef void heap_traversal(heap_visitor *visit, void *context);

fit_stats inspect_heap(fit_heap *heap);
void inspect_process(struct totals *totals, heap_traversal *for_each_heap);

#endif

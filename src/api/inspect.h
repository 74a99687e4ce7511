/* The figures behind the public statistics. */
#ifndef FITALLOC_API_INSPECT_H
#define FITALLOC_API_INSPECT_H

#include "fitalloc.h"

fit_stats inspect_heap(fit_heap *heap);
fit_stats inspect_process(void);

#endif

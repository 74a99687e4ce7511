/* Starting the library. A process may hold several of our libraries, and the loader starts only the
 * last one ahead of everything else. So each, as it loads, starts those that are in use. It finds
 * them by two exported names, which lead where fit_malloc and malloc do. */
#ifndef FITALLOC_API_LIFETIME_H
#define FITALLOC_API_LIFETIME_H

#include "base/base.h"

PUBLIC void __fitalloc_start(char **environment);

/* Null unless some library of ours replaces malloc. */
PUBLIC __attribute__((weak)) void __fitalloc_start_malloc(char **environment);

/* Starts this copy, unless that has been done. */
void lifetime_start(char **environment);

#endif

/* Only in libmymalloc. The course's programs measure the heap by the program break, so this library
 * keeps the break for the heaps of my_malloc.h. It also replaces malloc, since glibc's would move
 * the break, under a lock that we cannot take.
 *
 * The name is exported so that a preloaded drop-in, which then serves every call, sees it too. */
#include "pages/region.h"

const char fit_coursework_owns_break = 1;

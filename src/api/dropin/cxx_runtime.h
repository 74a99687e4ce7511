/* The parts of the program's C++ runtime that a failed `new` needs. The library links no runtime,
 * as C programs must not load one. `caller` is an address in the code that called `new`. */
#ifndef FITALLOC_API_DROPIN_CXX_RUNTIME_H
#define FITALLOC_API_DROPIN_CXX_RUNTIME_H

#include <stdbool.h>

/* Returns false if no new-handler is set. The handler may throw. */
bool cxx_run_new_handler(const void *caller);

/* Aborts, with a message, if no runtime can be found. */
_Noreturn void cxx_throw_bad_alloc(const void *caller);

#endif

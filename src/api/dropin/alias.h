/* Wrappers call glibc's allocator by its __libc_ names. Left alone, they would start a second one.
 */
#ifndef FITALLOC_API_DROPIN_ALIAS_H
#define FITALLOC_API_DROPIN_ALIAS_H

#include "base/base.h"

/* Exports a function of this file under a second name. */
#if defined(__clang__)
#define ALSO_AS(name, original) PUBLIC __typeof__(original)(name) __attribute__((alias(#original)))
#else
#define ALSO_AS(name, original)                                                                    \
    PUBLIC __typeof__(original)(name) __attribute__((alias(#original), copy(original)))
#endif

#endif

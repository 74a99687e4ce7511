/* The hooks for Valgrind's memcheck and for ASan. In other builds they compile to nothing. */
#ifndef FITALLOC_BASE_CHECKER_H
#define FITALLOC_BASE_CHECKER_H

#include "base/base.h"

#if FITALLOC_CHECKER_VALGRIND
#include <valgrind/memcheck.h>

#define HAS_CHECKER true
#define checker_taken(ptr, size) VALGRIND_MALLOCLIKE_BLOCK(ptr, size, 0, 0)
#define checker_freed(ptr) VALGRIND_FREELIKE_BLOCK(ptr, 0)
#define checker_forbid(start, size) ((void)VALGRIND_MAKE_MEM_NOACCESS(start, size))
#define checker_forget(start, size) ((void)VALGRIND_MAKE_MEM_UNDEFINED(start, size))

/* Around the allocator's own use of tags and links. The pairs nest. */
#define checker_look_away() VALGRIND_DISABLE_ERROR_REPORTING
#define checker_look_back() VALGRIND_ENABLE_ERROR_REPORTING

#elif FITALLOC_CHECKER_ASAN
/* The library itself is not instrumented. These are null in a program that is not either. */
void __asan_poison_memory_region(const volatile void *start, size_t size) __attribute__((weak));
void __asan_unpoison_memory_region(const volatile void *start, size_t size) __attribute__((weak));

#define CALL_IF_PRESENT(function, start, size) ((function) ? (function)(start, size) : (void)0)

#define HAS_CHECKER true
#define checker_taken(ptr, size) CALL_IF_PRESENT(__asan_unpoison_memory_region, ptr, size)
#define checker_freed(ptr) ((void)(ptr))
#define checker_forbid(start, size) CALL_IF_PRESENT(__asan_poison_memory_region, start, size)
#define checker_forget(start, size) CALL_IF_PRESENT(__asan_unpoison_memory_region, start, size)
#define checker_look_away() ((void)0)
#define checker_look_back() ((void)0)

#else
#define HAS_CHECKER false
#define checker_taken(ptr, size) ((void)(ptr), (void)(size))
#define checker_freed(ptr) ((void)(ptr))
#define checker_forbid(start, size) ((void)(start), (void)(size))
#define checker_forget(start, size) ((void)(start), (void)(size))
#define checker_look_away() ((void)0)
#define checker_look_back() ((void)0)
#endif

#endif

/* The vocabulary of every layer: compiler hints, rounding, counters and assertions. */
#ifndef FITALLOC_BASE_BASE_H
#define FITALLOC_BASE_BASE_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((cold, noinline))

/* Keeps the compiler from using what it knows of a value, where that leads it to worse code. */
#define FORGET(value) __asm__("" : "+r"(value))

/* Any other model may call __tls_get_addr, which allocates. Definitions need it too. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

#define PUBLIC __attribute__((visibility("default")))

/* On a declaration of shared data, this saves a load from the global offset table. */
#define INTERNAL extern __attribute__((visibility("hidden")))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define CACHE_LINE 64
#define ADDRESS_BITS 48 /* Linux maps nothing higher unless asked to */

/* An assertion is about fitalloc's own logic. The caller's mistakes are checked in every build. */
#if FITALLOC_DEBUG
#undef NDEBUG
#include <assert.h>
#define ASSERT(condition) assert(condition)
#else
#define ASSERT(condition) ((void)sizeof(condition))
#endif

#define load_relaxed(field) atomic_load_explicit(field, memory_order_relaxed)
#define load_acquire(field) atomic_load_explicit(field, memory_order_acquire)
#define store_relaxed(field, value) atomic_store_explicit(field, value, memory_order_relaxed)
#define store_release(field, value) atomic_store_explicit(field, value, memory_order_release)

/* The limit is read as by load_acquire. Compilers first load an atomic into a register, and
 * comparing it in place saves the fast paths that instruction. A sanitizer has to see the load. */
ALWAYS_INLINE bool is_below(size_t value, _Atomic size_t *limit)
{
#if defined(__x86_64__) && !FITALLOC_SANITIZED
    bool result;
    __asm__ volatile("cmp %2, %1" : "=@ccb"(result) : "r"(value), "m"(*limit) : "memory");
    return result;
#else
    return value < load_acquire(limit);
#endif
}

/* One writer at a time, which a lock or ownership ensures; statistics read it at any time. */
typedef _Atomic size_t counter;

static inline size_t counter_add(counter *field, size_t amount)
{
    size_t sum = load_relaxed(field) + amount;
    store_relaxed(field, sum);
    return sum;
}

static inline size_t counter_sub(counter *field, size_t amount)
{
    return counter_add(field, -amount);
}

/* For a field that any thread may raise, and none lowers. Returns its new value. */
static inline size_t raise_to(_Atomic size_t *highest, size_t value)
{
    size_t before = load_relaxed(highest);
    while (before < value && !atomic_compare_exchange_weak(highest, &before, value))
        continue;
    return before > value ? before : value;
}

/* The addresses from `start` up to, but not including, `end`. */
struct span {
    char *start, *end;
};

static inline size_t span_size(struct span span)
{
    return (size_t)(span.end - span.start);
}

static inline bool span_holds(struct span span, const void *address)
{
    return (uintptr_t)address - (uintptr_t)span.start < span_size(span);
}

static inline bool span_is_empty(struct span span)
{
    return span.start >= span.end;
}

/* If they have nothing in common, the result is empty and has size 0. */
static inline struct span span_overlap(struct span a, struct span b)
{
    char *start = a.start > b.start ? a.start : b.start;
    char *end = a.end < b.end ? a.end : b.end;
    return (struct span){start, end > start ? end : start};
}

/* The least span that holds both. */
static inline struct span span_hull(struct span a, struct span b)
{
    if (span_is_empty(a) || span_is_empty(b))
        return span_is_empty(a) ? b : a;
    return (struct span){a.start < b.start ? a.start : b.start, a.end > b.end ? a.end : b.end};
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Figures read during traffic may be out of step with each other. */
static inline size_t sub_or_zero(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}

static inline bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

static inline unsigned floor_log2(size_t value)
{
    return 63U ^ (unsigned)__builtin_clzl(value);
}

static inline unsigned lowest_bit(uint64_t word)
{
    return (unsigned)__builtin_ctzl(word);
}

/* Without a popcnt instruction to count on, the builtin would be a call. */
static inline unsigned count_bits(uint64_t word)
{
    word -= word >> 1 & 0x5555555555555555U;
    word = (word & 0x3333333333333333U) + (word >> 2 & 0x3333333333333333U);
    return (unsigned)(((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fU) * 0x0101010101010101U >> 56);
}

/* Spreads nearby numbers far apart. */
static inline uint64_t scramble(uint64_t value)
{
    value *= 0x9e3779b97f4a7c15U;
    return value ^ value >> 32;
}

static inline size_t round_up(size_t value, size_t power_of_two)
{
    return (value + power_of_two - 1) & -power_of_two;
}

static inline char *align_up(const void *address, size_t power_of_two)
{
    return (char *)round_up((uintptr_t)address, power_of_two);
}

static inline char *align_down(const void *address, size_t power_of_two)
{
    return (char *)((uintptr_t)address & -power_of_two);
}

static inline bool is_aligned(const void *address, size_t power_of_two)
{
    return ((uintptr_t)address & (power_of_two - 1)) == 0;
}

#endif

/* fitalloc: a thread-safe allocator with measurable fit policies. See fitalloc(3).
 *
 * Every function is thread-safe unless it says otherwise. A struct that begins with `size` must
 * have that field set to its sizeof before a call, so that later releases can add fields. */
#ifndef FITALLOC_H
#define FITALLOC_H

#include <stddef.h>
#include <stdint.h>

#define FIT_VERSION_MAJOR 1
#define FIT_VERSION_MINOR 0
#define FIT_VERSION_PATCH 0

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* ---- The main heap ---- */

/* As their namesakes in glibc: blocks are 16-aligned, size 0 gives a unique pointer, failure gives
 * NULL and ENOMEM, and a realloc to size 0 frees the block and gives NULL. */
void *fit_malloc(size_t size);
void *fit_calloc(size_t count, size_t size);
void *fit_realloc(void *ptr, size_t size);
void fit_free(void *ptr);

/* Gives NULL and EINVAL unless `alignment` is a power of two. Any size will do. */
void *fit_aligned_alloc(size_t alignment, size_t size);

/* The bytes that may be used at `ptr`: at least as many as were asked for. 0 for NULL. */
size_t fit_usable_size(const void *ptr);

/* Empties the calling thread's cache. Worth calling before a thread goes idle. */
void fit_flush_cache(void);

/* Empties this thread's cache and the central lists, then gives every heap's free pages back to
 * the OS. Returns the bytes given back. */
size_t fit_purge(void);

/* For an event loop with nothing to do: gives back a few MiB of what has lain unused for
 * purge_delay. Returns when to call again, as a timeout for poll: 0 if more may be due now, so many
 * milliseconds if some will be, or -1 if nothing is left. It also keeps to stats_interval. */
int fit_idle(void);

/* ---- Options ---- */

/* Applies "name=value,name=value", the syntax of FITALLOC_OPTIONS. Returns 0; or, after a warning
 * on stderr that names each bad item, EINVAL. The good items apply either way. */
int fit_set_options(const char *options);

/* ---- Output ---- */

/* Takes everything that the library would print on stderr, in whole lines that need not be followed
 * by a NUL. It runs on any thread, perhaps inside malloc or free, with no lock held. It may
 * allocate, and must return. */
typedef void fit_output_handler(const char *text, size_t length);

/* NULL restores stderr. Returns the previous handler. */
fit_output_handler *fit_set_output_handler(fit_output_handler *handler);

/* ---- Heaps ---- */

typedef struct fit_heap fit_heap;

/* Next fit is first fit that resumes, in each bin, after the block that it last took there. */
typedef enum fit_policy { FIT_BEST_FIT, FIT_FIRST_FIT, FIT_WORST_FIT, FIT_NEXT_FIT } fit_policy;

/* The order of the blocks in a bin. It also breaks ties for best and worst fit. */
typedef enum fit_order {
    FIT_ORDER_LIFO,    /* newest first */
    FIT_ORDER_ADDRESS, /* lowest first */
    FIT_ORDER_SIZE     /* smallest first, then newest */
} fit_order;

typedef enum fit_classes {
    FIT_CLASSES_FINE, /* one per 16 bytes below 1 KiB, then several per doubling */
    FIT_CLASSES_POWERS_OF_TWO,
    FIT_CLASSES_ONE_LIST
} fit_classes;

typedef enum fit_merging { FIT_MERGE_ON, FIT_MERGE_OFF } fit_merging;

/* Zero is the default of every field but `size`. */
typedef struct fit_heap_options {
    size_t size;
    fit_policy policy;
    fit_order order;
    fit_classes classes;
    fit_merging merging;
    size_t split_threshold; /* the least remainder that is split off: at least 32; 0 means 64 */
    size_t good_enough;     /* best fit stops at a block that wastes less than this */
    size_t limit;           /* the most segment bytes; 0 means no limit */
    void *buffer;           /* the heap's only memory; NULL means memory from the OS */
    size_t buffer_size;
} fit_heap_options;

/* `options` may be NULL. On failure, returns NULL with errno EINVAL or ENOMEM, and points `*error`
 * (unless `error` is NULL) at a static sentence that begins with the name of the option at fault.
 */
fit_heap *fit_heap_create(const fit_heap_options *options, const char **error);

/* Frees the heap with all its blocks. No other thread may be using it. Ignores NULL and the two
 * built-in heaps. */
void fit_heap_destroy(fit_heap *heap);

/* The built-in heaps: the one behind fit_malloc, and the one behind my_malloc.h. */
fit_heap *fit_main_heap(void);
fit_heap *fit_policy_heap(void);

/* As the fit_malloc family, but in `heap`. A block must go back to the heap that it came from. */
void *fit_heap_malloc(fit_heap *heap, size_t size);
void *fit_heap_calloc(fit_heap *heap, size_t count, size_t size);
void *fit_heap_aligned_alloc(fit_heap *heap, size_t alignment, size_t size);
void *fit_heap_realloc(fit_heap *heap, void *ptr, size_t size);
void fit_heap_free(fit_heap *heap, void *ptr);

/* ---- Looking inside ---- */

typedef enum fit_block_state {
    FIT_BLOCK_USED,
    FIT_BLOCK_FREE,
    FIT_BLOCK_CACHED, /* main heap only: freed but still in the cache; or a block's margin */
    FIT_BLOCK_SLAB    /* main heap only: divided into small objects */
} fit_block_state;

/* `ptr` and `size` describe the payload; a block has 16 bytes of tags besides. */
typedef int fit_visitor(void *ptr, size_t size, fit_block_state state, void *context);

/* Visits a snapshot of the heap's blocks, in address order within each segment. The visitor may
 * allocate and free, and stops the walk by returning non-zero. Returns 0, ENOMEM if there is no
 * room for the snapshot, or EFAULT after visiting the blocks before a damaged tag. */
int fit_heap_walk(fit_heap *heap, fit_visitor *visit, void *context);

typedef struct fit_check {
    size_t size;
    const char *problem;            /* a static sentence about the first fault found, or NULL */
    const void *address;            /* the payload of the block at fault, if one block is */
    size_t used_blocks, used_bytes; /* as counted by the check; tags included */
    size_t free_blocks, free_bytes;
} fit_check;

/* Compares the heap's tags, bins, slabs, lists and counters. Returns 0 if they agree, EFAULT if
 * not, or EINVAL for a bad `result->size`. `result` may be NULL. */
int fit_heap_check(fit_heap *heap, fit_check *result);

/* Exact at rest. During traffic, each field was true at a slightly different moment.
 *
 *   mapped_bytes = live_bytes + cached_bytes + free_bytes + purged_bytes + ahead_bytes
 *                  + overhead_bytes */
typedef struct fit_stats {
    size_t size;
    size_t mapped_bytes;   /* address space taken from the OS, or the caller's buffer */
    size_t live_bytes;     /* blocks that the program holds, tags included */
    size_t cached_bytes;   /* kept by thread caches, central lists and slabs */
    size_t free_bytes;     /* in the bins, and probably resident */
    size_t purged_bytes;   /* in the bins, and not resident */
    size_t ahead_bytes;    /* fetched ahead, and not yet part of the segment */
    size_t overhead_bytes; /* slab headers, margins and the ends of each stretch */
    size_t peak_bytes;     /* the highest mapped_bytes - purged_bytes - ahead_bytes so far */
    size_t segment_bytes;  /* all blocks; fragmentation is (free + purged) / segment */
    size_t free_blocks;
    size_t threads; /* that have a cache */
    uint64_t searches, search_steps;
    uint64_t lock_acquisitions,
        contended_acquisitions; /* locks are skipped while single-threaded */
} fit_stats;

typedef struct fit_bin_stats {
    size_t size;
    size_t min_block_size; /* the bin holds blocks from this size up to the next bin's */
    size_t blocks, bytes;
    uint64_t searches, search_steps;
    uint64_t lock_acquisitions, contended_acquisitions;
} fit_bin_stats;

/* A NULL heap means the sum of all heaps whose memory is from the OS. Returns 0, or EINVAL for a
 * bad `stats->size`. */
int fit_get_stats(fit_heap *heap, fit_stats *stats);

/* Bins count from 0. Returns 0, ERANGE past the last bin, or EINVAL for a bad argument. */
int fit_get_bin_stats(fit_heap *heap, size_t bin, fit_bin_stats *stats);

typedef enum fit_format { FIT_FORMAT_TEXT, FIT_FORMAT_JSON, FIT_FORMAT_PROMETHEUS } fit_format;

/* Writes the totals, the options and the size classes; and, but for Prometheus, each heap's figures
 * and bins. As snprintf: writes at most `size` bytes, the last a NUL, and returns the length of the
 * whole report. */
size_t fit_format_stats(char *buffer, size_t size, fit_format format);

/* ---- Profiling the main heap ---- */

/* Starts sampling, as the option `profile` does. Returns 0, ENOMEM, EPERM in a setuid or setgid
 * program, or ENOTSUP in a build for a memory checker. */
int fit_profile_start(void);

/* Takes no more samples. Those that it has stay in later profiles, and are live until freed. */
void fit_profile_stop(void);

/* Writes a profile for pprof: to `path`, or if that is NULL to the next file that the option
 * `profile` names. Returns 0, ENODATA if sampling has never started, EINVAL if there is no name, or
 * the error that kept the file from being written. */
int fit_profile_dump(const char *path);

/* ---- Misuse ---- */

typedef enum fit_misuse {
    FIT_MISUSE_FREED_BLOCK, /* a double free, or another call on a freed block */
    FIT_MISUSE_FOREIGN_POINTER,
    FIT_MISUSE_INTERIOR_POINTER,
    FIT_MISUSE_DAMAGED_TAG,
    FIT_MISUSE_WRITE_AFTER_FREE
} fit_misuse;

/* Runs in place of the report and the abort, with no lock held. `message` is the report's line,
 * without a newline. If the handler returns, the bad call changes nothing. */
typedef void fit_misuse_handler(fit_misuse kind, const void *address, const char *message);

/* NULL restores the default. Returns the previous handler. */
fit_misuse_handler *fit_set_misuse_handler(fit_misuse_handler *handler);

/* ---- Pools ----
 *
 * First fit over a caller's buffer of up to 32 KiB, with a 2-byte header for each block. A pool
 * has no lock: one thread at a time may use it. A call that fails changes nothing. */

typedef struct fit_pool {
    uintptr_t opaque[4];
} fit_pool;

typedef enum fit_pool_error {
    FIT_POOL_OK,
    FIT_POOL_BAD_BUFFER,    /* NULL, over 32 KiB, or too small for one block */
    FIT_POOL_BAD_ALIGNMENT, /* not a power of two */
    FIT_POOL_ZERO_SIZE,
    FIT_POOL_TOO_LARGE, /* would not fit even in the empty pool */
    FIT_POOL_FULL,      /* no hole is large enough now */
    FIT_POOL_OUTSIDE,
    FIT_POOL_NOT_A_BLOCK,
    FIT_POOL_ALREADY_FREE,
    FIT_POOL_DAMAGED /* a header was overwritten */
} fit_pool_error;

fit_pool_error fit_pool_init(fit_pool *pool, void *buffer, size_t size, size_t alignment);

/* Returns NULL on failure. Sets `*error` either way, unless `error` is NULL. */
void *fit_pool_malloc(fit_pool *pool, size_t size, fit_pool_error *error);

/* Freeing NULL does nothing. */
fit_pool_error fit_pool_free(fit_pool *pool, void *ptr);

const char *fit_pool_strerror(fit_pool_error error);

/* The same calls, but a failure also prints the caller's file and line on stderr. */
#define FIT_POOL_MALLOC(pool, size) fit_pool_malloc_at((pool), (size), __FILE__, __LINE__)
#define FIT_POOL_FREE(pool, ptr) fit_pool_free_at((pool), (ptr), __FILE__, __LINE__)
void *fit_pool_malloc_at(fit_pool *pool, size_t size, const char *file, int line);
fit_pool_error fit_pool_free_at(fit_pool *pool, void *ptr, const char *file, int line);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif

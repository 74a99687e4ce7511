/* The families of entry points behind one interface, so that a test can try them all. */
#ifndef TESTS_SUPPORT_FAMILY_H
#define TESTS_SUPPORT_FAMILY_H

#include <fitalloc.h>

/* Sets of families. */
enum {
    VIA_MALLOC = 1 << 0,
    VIA_NEW = 1 << 1,
    VIA_FIT = 1 << 2,
    VIA_FF = 1 << 3,
    VIA_BF = 1 << 4,
    VIA_WF = 1 << 5,
    VIA_OS_HEAP = 1 << 6,
    VIA_BUFFER_HEAP = 1 << 7,
    VIA_ALL = (1 << 8) - 1,

    VIA_DROP_IN = VIA_MALLOC | VIA_NEW,
    VIA_MAIN_HEAP = VIA_DROP_IN | VIA_FIT,
    VIA_POLICY_HEAP = VIA_FF | VIA_BF | VIA_WF,
    VIA_UNCACHED = VIA_ALL & ~VIA_MAIN_HEAP,
    VIA_RESIZING = VIA_MALLOC | VIA_FIT | VIA_OS_HEAP | VIA_BUFFER_HEAP,
    VIA_SIZE_QUERY = VIA_MALLOC | VIA_FIT,

/* The main heap and the policy heap, each by its usual door. A sanitizer rules out the drop-in,
 * so there fit_malloc stands in for it. */
#ifdef DROP_IN_PATH
    VIA_MAIN = VIA_MALLOC,
#else
    VIA_MAIN = VIA_FIT,
#endif
    VIA_USUAL = VIA_MAIN | VIA_BF /* ff and wf differ from bf only in their search */
};

/* A call that the family lacks is NULL. */
typedef struct family {
    const char *name;
    unsigned id;
    fit_heap *(*heap)(void);
    void *(*take)(size_t size);
    void (*give)(void *ptr);
    void *(*resize)(void *ptr, size_t size);
    void *(*take_aligned)(size_t alignment, size_t size);
    void *(*take_zeroed)(size_t count, size_t size);
    size_t (*usable_size)(void *ptr);
} family;

/* Ends with a NULL name. */
extern const family families[];

#endif

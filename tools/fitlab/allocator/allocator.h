/* The allocators that the command line names. A file gives one for each interface that it defines.
 */
#ifndef FITLAB_ALLOCATOR_ALLOCATOR_H
#define FITLAB_ALLOCATOR_ALLOCATOR_H

#include "cli.h"
#include "runner/job.h"

enum { ALLOCATOR_FILE = 768 /* above the load's options */, ALLOCATOR_TIMEOUT };

// clang-format off
#define ALLOCATOR_OPTIONS                                                                          \
    {"allocator", required_argument, NULL, ALLOCATOR_FILE},                                        \
    {"timeout", required_argument, NULL, ALLOCATOR_TIMEOUT}
// clang-format on

#define ALLOCATOR_HELP                                                                             \
    "  --allocator FILE        also check and measure this .c file or shared library, or the C\n"  \
    "                          library's malloc if FILE is system; may be repeated\n"              \
    "  --timeout SECONDS       for each run of such an allocator (default 120)\n"

typedef struct allocator {
    const char *name; /* as it was given */
    char label[16]; /* for charts, which take no text of the user's: its file's number, and more */
    const char *library; /* for dlopen, or NULL for the C library */
    int compiled;        /* the descriptor of what fitlab compiled, or -1 */
    interface interface;
    const char *error; /* why it cannot be run, or NULL */
    unsigned timeout_seconds;
    uint64_t limit;
    bool has_failed, has_warned;
} allocator;

static inline bool is_allocator_option(int option)
{
    return option == ALLOCATOR_FILE || option == ALLOCATOR_TIMEOUT;
}

/* Takes one of ALLOCATOR_OPTIONS, or dies. */
void allocators_choose(int option, const char *value);

/* After --allocator, takes every further .c and .so name out of `operands`, so that a shell's
 * wildcard can give them. Returns whether there is any allocator. */
bool allocators_take_operands(char **operands);

/* Compiles the files and finds their interfaces. A `limit` of 0 means a share of the machine. */
void allocators_prepare(uint64_t limit);

/* NULL past the last. */
allocator *allocator_at(size_t index);

bool allocator_takes(const allocator *which, unsigned threads);

/* 1 if any has failed. */
int allocators_exit_status(void);

#endif

/* Another process: its memory, and its files under /proc. Whatever comes from either is untrusted.
 *
 * Writes go through an open /proc/ID/mem. The kernel ties that to one run of one program, so after
 * an exit or an exec a write reaches nothing, whoever has the ID by then. */
#ifndef FITCTL_PROCESS_H
#define FITCTL_PROCESS_H

#include "api/control.h"
#include "cli.h"

#include <sys/types.h>

enum fault { FAULT_NONE, FAULT_GONE, FAULT_DENIED, FAULT_FOREIGN, FAULT_UNREADABLE };

struct process {
    pid_t id;
    pid_t thread; /* one that has not ended */
    int first_folder;
    int folder; /* that thread's, under /proc; the other is the first thread's */
    int memory; /* -1 if the memory can only be read */
    char name[64];
    struct directory directory; /* its pointers lead into the process: see attach.h */
    /* The first thing that went wrong. */
    enum fault fault;
    char problem[512];
};

/* A function here that returns false or NULL has set the fault, unless it says otherwise. */

/* process_close must follow, even after a failure. */
bool process_open(struct process *process, pid_t id);
void process_close(struct process *process);

/* Sets the fault, with a message that follows "process ID". If the process has exited or runs
 * another program, it says that instead. Returns false. */
PRINTF_LIKE(3)
bool process_fail(struct process *process, enum fault fault, const char *format, ...);

noreturn void process_die(const struct process *process);

/* Whether it still runs the same program. */
bool process_lasts(struct process *process);
bool process_is_stopped(const struct process *process);

/* The first sets no fault, as memory may be unmapped at any time. */
bool process_peek(const struct process *process, const void *address, void *to, size_t size);
bool process_read(struct process *process, const void *address, void *to, size_t size);
bool process_write(struct process *process, void *address, const void *from, size_t size);

/* One of its files under /proc, which the caller frees. It is empty if it cannot be read. */
char *process_file(struct process *process, const char *name);

size_t process_resident_bytes(struct process *process);

/* Keeps other fitctls from one kind of work on the process, until this one ends if need be. Returns
 * false, and sets no fault, if another has it. */
enum turn { TURN_AT_MAILBOX, TURN_TO_PROFILE };
bool process_take_turn(const struct process *process, enum turn turn);
void process_end_turn(const struct process *process, enum turn turn);

#endif

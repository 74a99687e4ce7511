/* Writes the records of one process into the trace. Nothing here allocates or changes errno. */
#ifndef FITLAB_RECORDER_LOG_H
#define FITLAB_RECORDER_LOG_H

#include "trace/format.h"

#include <stdbool.h>

#define EXPORT __attribute__((visibility("default")))

/* Begins a call. Returns false if it is not to be recorded: there is no trace, or this thread is
 * already inside one, as when a calloc is built on malloc. Otherwise log_leave must follow. */
bool log_enter(void);
void log_leave(void);

/* The order in which threads hold this lock is the order of their records. */
void log_lock(void);
void log_unlock(void);

/* Needs the lock. Fills in the process and the thread. */
void log_write(trace_record record);

/* Records that the process is ending, and nothing after that. */
void log_exit(void);

#endif

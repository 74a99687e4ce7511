/* Finding fitalloc in a process. */
#ifndef FITCTL_ATTACH_H
#define FITCTL_ATTACH_H

#include "process.h"

/* Opens the process and reads its directory, whose layout is then known to be ours. All that fitctl
 * writes to lies in that library's own data. process_close must follow. */
bool attach(struct process *process, pid_t id);

#endif

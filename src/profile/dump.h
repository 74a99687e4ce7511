/* Writing a profile to a file. Nothing here allocates, and other threads go on sampling meanwhile.
 */
#ifndef FITALLOC_PROFILE_DUMP_H
#define FITALLOC_PROFILE_DUMP_H

/* Each returns 0, or an errno value. The table must exist. */
int dump_to(const char *path);

/* To the next free name of the form PREFIX.PID.N.heap. The first failure gets a warning. */
int dump_numbered(const char *prefix);

void dump_after_fork_in_child(void);

#endif

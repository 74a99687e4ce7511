/* What the options and the library's lifetime ask of the profiler. */
#ifndef FITALLOC_API_PROFILE_H
#define FITALLOC_API_PROFILE_H

#include <stdbool.h>

/* After the option of that name has changed. The first returns what has gone wrong, or NULL. */
const char *profile_changed(bool is_for_fitctl);
void misuse_stacks_changed(void);

void profile_at_exit(void);

#endif

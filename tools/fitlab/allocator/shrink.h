/* Finds a short trace that shows the same fault as a long one. */
#ifndef FITLAB_ALLOCATOR_SHRINK_H
#define FITLAB_ALLOCATOR_SHRINK_H

#include "trial.h"

/* Fills `shortest` with a check of that trace, and returns true; the caller must then free it.
 * Returns false if the calls of the failed check do not show its fault on one thread. */
bool shrink_failure(const trial *failed, trial *shortest);

#endif

/* The stacks that follow a report of misuse. */
#ifndef FITALLOC_PROFILE_EXPLAIN_H
#define FITALLOC_PROFILE_EXPLAIN_H

#include "fitalloc.h"

void explain_misuse(fit_misuse kind, const void *address);

#endif

/* The text format of gperftools' heap profiler: a header, a line for each site, and then the
 * process's mappings. */
#ifndef FITALLOC_PROFILE_FORMAT_H
#define FITALLOC_PROFILE_FORMAT_H

#include "base/writer.h"
#include "profile/table.h"

#define BEFORE_MAPPINGS "\nMAPPED_LIBRARIES:\n"

/* The most that either call adds. */
#define LONGEST_PROFILE_LINE (5 * NUMBER_ROOM + MAX_FRAMES * sizeof " 0x0123456789abcdef")

void put_profile_header(struct writer *text, struct summary summary);

/* It leaves out a site that has no sample. */
void put_profile_site(struct writer *text, struct tally tally, const struct stack *stack);

#endif

/* The statistics as text and as JSON. Nothing here allocates. */
#ifndef FITALLOC_API_REPORT_H
#define FITALLOC_API_REPORT_H

#include "fitalloc.h"

enum detail { WITHOUT_BINS, WITH_BINS }; /* they are most of a report */

typedef int report_taker(const char *text, size_t length, const void *context);

/* Writes a report in memory of its own, and returns what `take` makes of it; or ENOMEM. It may be
 * called inside malloc, with no lock held. */
int report_deliver(fit_format format, enum detail detail, report_taker *take, const void *context);

void report_to_stderr(fit_format format);

#endif

/* This process's reports on itself. Nothing here allocates. */
#ifndef FITALLOC_API_REPORT_H
#define FITALLOC_API_REPORT_H

#include "report/text.h"

/* One for Prometheus begins with this comment and the process's ID, so a file shows whose it is. */
#define PROMETHEUS_OPENING "# Written by fitalloc in process "

typedef int report_taker(const char *text, size_t length, const void *context);

/* Writes a report in memory of its own, and returns what `take` makes of it; or ENOMEM. It may be
 * called inside malloc, with no lock held. */
int report_deliver(fit_format format, enum detail detail, report_taker *take, const void *context);

void report_to_stderr(fit_format format);

#endif

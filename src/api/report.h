/* The statistics as text and as JSON. */
#ifndef FITALLOC_API_REPORT_H
#define FITALLOC_API_REPORT_H

#include "fitalloc.h"

void report_to_stderr(fit_format format);

#endif

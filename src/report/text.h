/* The statistics as text and as JSON. Nothing here allocates. */
#ifndef FITALLOC_REPORT_TEXT_H
#define FITALLOC_REPORT_TEXT_H

#include "base/writer.h"
#include "report/snapshot.h"

enum detail { WITHOUT_BINS, WITH_BINS }; /* they are most of a report */

void put_report(struct writer *out, const struct snapshot *snapshot, bool is_json,
                enum detail detail);

#endif

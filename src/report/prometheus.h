/* The statistics in Prometheus's text format. */
#ifndef FITALLOC_REPORT_PROMETHEUS_H
#define FITALLOC_REPORT_PROMETHEUS_H

#include "base/writer.h"
#include "report/snapshot.h"

/* For the processes in a list that ends with NULL. */
void put_prometheus(struct writer *out, const struct snapshot *const *snapshots);

#endif

/* The statistics in Prometheus's text format. */
#ifndef FITALLOC_API_PROMETHEUS_H
#define FITALLOC_API_PROMETHEUS_H

#include "api/snapshot.h"
#include "base/writer.h"

/* A report begins with this comment and the process's ID, so a file shows whose it is. */
#define PROMETHEUS_OPENING "# Written by fitalloc in process "

void put_prometheus(struct writer *out, const struct snapshot *snapshot);

#endif

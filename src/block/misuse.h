/* Telling the program of its mistakes. */
#ifndef FITALLOC_BLOCK_MISUSE_H
#define FITALLOC_BLOCK_MISUSE_H

#include "base/base.h"
#include "fitalloc.h"

/* What the program asked for, which the message names. */
enum call { CALL_FREE, CALL_REALLOC, CALL_SIZE_QUERY };

/* Aborts, unless the program has chosen to go on. The caller holds no lock. */
COLD void misuse_report(fit_misuse kind, enum call call, const void *address);

/* For damage, whose message names no call. */
static inline void misuse_report_damage(fit_misuse kind, const void *address)
{
    misuse_report(kind, CALL_FREE, address);
}

/* NULL, or what prints more after a report's line. */
typedef void misuse_explanation(fit_misuse kind, const void *address);
INTERNAL misuse_explanation *_Atomic misuse_explainer;

fit_misuse_handler *misuse_set_handler(fit_misuse_handler *handler);

#endif

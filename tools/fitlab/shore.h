/* Shore's experiment: first fit against best fit, as the sizes vary more and more. */
#ifndef FITLAB_SHORE_H
#define FITLAB_SHORE_H

#include "load.h"
#include "table.h"

extern const column shore_columns[];

/* Adds a row for each distribution, from the least varied up. A zero in `choice` means the
 * experiment's own value. */
void shore_measure(load choice, json_t *rows);

#endif

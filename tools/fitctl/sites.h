/* The call sites that hold the most of a profile. */
#ifndef FITCTL_SITES_H
#define FITCTL_SITES_H

#include "samples.h"

/* It merges and reorders the sites, and closes the process. `root` is that process's root folder.
 * Afterwards fitctl has no privileges: see names.h. */
void print_top_sites(struct samples *samples, struct process *process, int root);

#endif

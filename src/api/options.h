/* Setting options from text. */
#ifndef FITALLOC_API_OPTIONS_H
#define FITALLOC_API_OPTIONS_H

#include "base/writer.h"

/* As fit_set_options, but what it has to say goes to `messages` unless that is NULL. It allocates
 * only for the option announce. */
int options_apply(const char *options, struct writer *messages);

#endif

/* The values of options that name files. */
#ifndef FITALLOC_API_OPTION_PATHS_H
#define FITALLOC_API_OPTION_PATHS_H

#include "base/settings.h"

/* Stores the path from the root, so that a daemon's chdir does not move its files; or NULL if the
 * text is empty. Returns 0, or an errno value. */
int path_setting_store(path_setting *setting, const char *text, size_t length);

#endif

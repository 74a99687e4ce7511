/* The options' names and values, and where in the settings each is kept. */
#ifndef FITALLOC_BASE_OPTION_TABLE_H
#define FITALLOC_BASE_OPTION_TABLE_H

#include "base/settings.h"

#define MAX_OPTION_WORDS 4

/* A word stands for its index; but for SETTING_AUTO or SETTING_NEVER in an option that also takes
 * numbers. */
enum option_kind { OPTION_WORD, OPTION_NUMBER, OPTION_BYTES, OPTION_PATH };

struct option_info {
    const char *name;
    size_t offset; /* in struct settings */
    enum option_kind kind;
    size_t least, most; /* a `most` of 0 sets no bound */
    const char *words[MAX_OPTION_WORDS];
    const char *values, *meaning;
};

#define SETTING(field) offsetof(struct settings, field)

/* It ends with one that has no name. */
INTERNAL const struct option_info option_table[];

/* A path_setting for an option that names a file, and an atomic size_t for any other. */
static inline void *option_in(struct settings *values, const struct option_info *option)
{
    return (char *)values + option->offset;
}

typedef void option_visitor(const char *name, const char *value, void *context);

/* Values are spelt as they would be set, but a path has no quotes. */
void options_visit(struct settings *values, option_visitor *visit, void *context);

#endif

/* The options in force. */
#ifndef FITALLOC_API_OPTIONS_H
#define FITALLOC_API_OPTIONS_H

typedef void option_visitor(const char *name, const char *value, void *context);

/* Values are spelt as they would be set, but a path has no quotes. */
void options_visit(option_visitor *visit, void *context);

#endif

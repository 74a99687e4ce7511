/* Keeping fork and popen apart. */
#ifndef FITALLOC_API_DROPIN_POPEN_H
#define FITALLOC_API_DROPIN_POPEN_H

/* Called just after the allocator's handlers are installed, so that these run just before them.
 * Null in a library that does not replace malloc. */
__attribute__((weak, visibility("hidden"))) void popen_install_fork_handlers(void);

#endif

/* Finds an allocator that is compiled into a program, where no preloaded library can see its calls.
 */
#ifndef FITLAB_BUILT_IN_H
#define FITLAB_BUILT_IN_H

/* The name of such a function that the command defines, or NULL. */
const char *built_in_allocator(const char *command);

#endif

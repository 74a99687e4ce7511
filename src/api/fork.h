/* Keeping the allocator usable in a forked child. */
#ifndef FITALLOC_API_FORK_H
#define FITALLOC_API_FORK_H

/* May allocate, so it is called at load time and never from inside malloc. */
void fork_install_handlers(void);

#endif

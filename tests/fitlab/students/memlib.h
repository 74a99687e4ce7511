/* The part of the lab's header that mm.c needs. */
#include <stddef.h>

void *mem_sbrk(int increment);
void *mem_memcpy(void *to, const void *from, size_t bytes);

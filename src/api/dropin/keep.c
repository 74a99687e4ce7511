/* A linker drops a shared library that the program does not name, and a program may never name
 * malloc. This is all of libfitalloc_keep.a, which the pkg-config module links in first to name the
 * drop-in. Flags could do the same, but build systems reorder those and cannot make them static. */
void __fitalloc_start_malloc(char **environment);

void (*const __fitalloc_keep)(char **environment) = __fitalloc_start_malloc;

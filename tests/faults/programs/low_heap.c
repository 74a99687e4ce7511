/* Built without PIE, so the break starts within a few MiB of address 0 when it is not randomised,
 * and by chance when it is. NULL then lies in the same part of the page map as the heap. */
#include "support/check.h"

#include <malloc.h>
#include <sys/personality.h>

int main(int argc, char **argv)
{
    (void)argc;
    int persona = personality(0xffffffff); /* only asks */
    if (!(persona & ADDR_NO_RANDOMIZE) && personality(persona | ADDR_NO_RANDOMIZE) != -1)
        execv(argv[0], argv);
    void *ptr = malloc(100);
    CHECK(ptr);
    free(NULL);
    CHECK_EQUAL(malloc_usable_size(NULL), 0);
    free(ptr);
    return 0;
}

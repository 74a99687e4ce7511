/* One round of the equal pattern, written as a course would: the policy is chosen with -DFF or
 * -DBF, and the header is found by the include path alone. */
#include "my_malloc.h"

#include <stdio.h>

#ifdef BF
#define MALLOC(size) bf_malloc(size)
#define FREE(ptr) bf_free(ptr)
#else
#define MALLOC(size) ff_malloc(size)
#define FREE(ptr) ff_free(ptr)
#endif

enum { ITEMS = 10000, WINDOW = 1000, SIZE = 128 };

int main(void)
{
    static void *items[ITEMS];
    for (int i = 0; i < ITEMS; i++) {
        items[i] = MALLOC(SIZE);
        MALLOC(SIZE);
    }
    for (int i = 0; i < ITEMS; i++)
        FREE(items[i]);
    for (int i = 0; i <= ITEMS / 2; i++) {
        items[i] = MALLOC(SIZE);
        if (i >= WINDOW)
            FREE(items[i - WINDOW]);
    }
    unsigned long segment = get_data_segment_size(), unused = get_data_segment_free_space_size();
    printf("segment %lu, fragmentation %.3f\n", segment, (double)unused / (double)segment);
    return 0;
}

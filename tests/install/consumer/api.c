/* Uses both headers, and leaves a megabyte in the main heap for the statistics to show. */
#include <fitalloc.h>
#include <my_malloc.h>

int main(void)
{
    ff_free(ff_malloc(100));
    return !fit_malloc(1000000) || get_data_segment_free_space_size() < 100;
}

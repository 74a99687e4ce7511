/* Usage: course_patterns ff|bf PATTERN ROUNDS
 * Prints a pattern's fragmentation. It knows nothing of fitalloc but my_malloc.h. */
#include "my_malloc.h"
#include "pattern.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void print_fragmentation(void *unused)
{
    (void)unused;
    printf("%f\n", (double)get_data_segment_free_space_size() / (double)get_data_segment_size());
}

int main(int argc, char **argv)
{
    const pattern *which = argc == 4 ? pattern_find(argv[2]) : NULL;
    if (!which)
        return 2;
    pattern_config config = {.take = strcmp(argv[1], "ff") == 0 ? ff_malloc : bf_malloc,
                             .give = ff_free,
                             .rounds = (unsigned)strtoul(argv[3], NULL, 10),
                             .read_figures = print_fragmentation};
    pattern_run *run = pattern_set_up(which, &config);
    if (!run)
        return 1;
    pattern_timed(run);
    return 0;
}

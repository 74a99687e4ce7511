/* Takes one block and prints its own RSS in KiB. smaps counts pages exactly; getrusage can be off
 * by more than the difference that is being measured. */
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
    FILE *smaps = fopen("/proc/self/smaps_rollup", "r");
    if (!smaps) {
        perror("trivial: /proc/self/smaps_rollup");
        return EXIT_FAILURE;
    }
    char *line = NULL, digits[16];
    size_t capacity = 0;
    int found = 0;
    while (!found && getline(&line, &capacity, smaps) > 0)
        found = sscanf(line, "Rss: %15[0-9]", digits) == 1;
    if (found)
        puts(digits);
    free(line);
    fclose(smaps);
    return found ? EXIT_SUCCESS : EXIT_FAILURE;
}

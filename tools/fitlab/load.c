#include "load.h"

#include "pattern.h"

#include <limits.h>

static unsigned parse_mean_size(const char *text)
{
    uint64_t bytes = parse_size("--mean-size", text);
    if (bytes < 1 || bytes > PATTERN_MAX_MEAN_BYTES)
        die_of_usage("--mean-size takes a size from 1 to %dM, not \"%s\"",
                     PATTERN_MAX_MEAN_BYTES >> 20, text);
    return (unsigned)bytes;
}

bool wants_another_run(size_t runs, unsigned repeats, double seconds_so_far)
{
    enum { DEFAULT_RUNS = 9, ENOUGH_SECONDS = 2 };
    return repeats ? runs < repeats : runs < DEFAULT_RUNS && seconds_so_far < ENOUGH_SECONDS;
}

void load_choose(load *choice, int option, const char *value)
{
    if (option == LOAD_ROUNDS)
        choice->rounds = parse_number("--rounds", value, 1, INT_MAX);
    else if (option == LOAD_SEED)
        choice->seed = parse_number("--seed", value, 0, UINT_MAX);
    else if (option == LOAD_REPEAT)
        choice->repeats = parse_number("--repeat", value, 1, MAX_REPEATS);
    else if (option == LOAD_MEAN_SIZE)
        choice->mean_bytes = parse_mean_size(value);
    else
        choice->live_blocks = parse_number("--live", value, 1, PATTERN_MAX_LIVE_BLOCKS);
}

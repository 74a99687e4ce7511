/* The profiler starts, stops and writes profiles while threads and processes come and go. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "stress.h"

enum { STEPS_PER_CHANGE = 64 };

static void (*traffic)(worker *self, size_t step); /* written between rounds */

/* Returns the live bytes of a fresh profile. */
static size_t dump_and_read(const worker *self)
{
    char path[64], line[128];
    snprintf(path, sizeof path, "/tmp/fitalloc-stress.%d.%zu.heap", getpid(), self->index);
    REQUIRE(fit_profile_dump(path) == 0, "cannot write %s", path);
    FILE *file = fopen(path, "r");
    unlink(path);
    REQUIRE(file && fgets(line, sizeof line, file), "cannot read %s", path);
    fclose(file);
    char *after_count;
    strtoul(line + sizeof "heap profile:", &after_count, 10);
    REQUIRE(*after_count == ':', "a profile begins with '%s'", line);
    return strtoul(after_count + 1, NULL, 10);
}

/* Once every block is freed, no sample may be left. */
void prepare_profile(worker *self)
{
    traffic = traffic == step_fork      ? step_realloc
              : traffic == step_realloc ? step_threads
                                        : step_fork;
    REQUIRE(fit_profile_start() == 0, "the profiler does not start");
    empty_all(self);
    size_t live_bytes = dump_and_read(self);
    REQUIRE(live_bytes == 0 || run.settings.drop_in, "an empty heap has %zu bytes in its profile",
            live_bytes);
}

static void change_something(worker *self)
{
    static const char *const means[] = {"profile_sample=1", "profile_sample=4K",
                                        "profile_sample=64K"};
    switch (random_below(&self->random, 6)) {
    case 0:
        fit_profile_stop();
        break;
    case 1:
        fit_set_options(means[random_below(&self->random, COUNT(means))]);
        break;
    case 2:
        dump_and_read(self);
        break;
    default:
        REQUIRE(fit_profile_start() == 0, "the profiler does not start");
    }
}

void step_profile(worker *self, size_t step)
{
    traffic(self, step);
    if (random_below(&self->random, STEPS_PER_CHANGE) == 0)
        change_something(self);
}

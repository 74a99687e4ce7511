/* Registers each workload as NAME/THREADS. Choose the allocator with LD_PRELOAD. */
#include "workloads.h"

#include <stdio.h>

typedef struct workload {
    const char *name;
    size_t threads;
    thread_body *each_thread; /* either this */
    team_workload *team;      /* or this */
} workload;

static const workload workloads[] = {
    {"pairs", 1, .each_thread = pairs},
    {"pairs", 2, .each_thread = pairs},
    {"batches", 1, .each_thread = batches},
    {"batches", 2, .each_thread = batches},
    {"churn", 1, .each_thread = churn},
    {"churn", 2, .each_thread = churn},
    {"trees", 1, .each_thread = trees},
    {"trees", 2, .each_thread = trees},
    {"teardown", 1, .each_thread = teardown},
    {"larson", 8, .team = larson},
    {"producer_consumer", 2, .team = producer_consumer},
    {"sessions", 64, .team = sessions},
    {"short_threads", 8, .team = short_threads},
    {"false_sharing", 2, .team = false_sharing},
    {"medium_churn", 2, .each_thread = medium_churn},
    {"buffers", 1, .each_thread = buffers},
    {"realloc_growth", 1, .each_thread = realloc_growth},
    {"aligned", 1, .each_thread = aligned},
    {"shifting_sizes", 1, .each_thread = shifting_sizes},
};

static double run_workload(bench_state *state, const void *argument)
{
    (void)state;
    const workload *chosen = argument;
    if (chosen->team)
        return chosen->team(chosen->threads);
    return run_threads(chosen->threads, chosen->each_thread, NULL);
}

int main(int argc, char **argv)
{
    for (size_t i = 0; i < COUNT_OF(workloads); i++) {
        char name[64];
        snprintf(name, sizeof name, "%s/%zu", workloads[i].name, workloads[i].threads);
        bench_register(name, run_workload, &workloads[i]);
    }
    bench_register("latency/2", latency, NULL);
    return bench_main(argc, argv);
}

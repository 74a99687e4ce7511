/* Google Benchmark for C. A case does a fixed amount of work, once, and times itself. */
#ifndef BENCH_SHIM_H
#define BENCH_SHIM_H

#ifdef __cplusplus
extern "C" {
#endif

typedef struct bench_state bench_state;

/* Returns the seconds that the measured part took. */
typedef double bench_case(bench_state *state, const void *argument);

/* `name` is copied; `argument` must stay valid. */
void bench_register(const char *name, bench_case *run, const void *argument);

/* Adds a figure to the case's report. */
void bench_report(bench_state *state, const char *name, double value);

/* Runs the cases that Google Benchmark's flags select. Returns the exit status. */
int bench_main(int argc, char **argv);

#ifdef __cplusplus
}
#endif

#endif

#include "shim.h"

#include <benchmark/benchmark.h>

struct bench_state {
    benchmark::State &state;
};

void bench_register(const char *name, bench_case *run, const void *argument)
{
    auto body = [run, argument](benchmark::State &state) {
        bench_state wrapped{state};
        while (state.KeepRunning())
            state.SetIterationTime(run(&wrapped, argument));
    };
    // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library's registry owns it
    auto *entry = benchmark::RegisterBenchmark(name, body);
    entry->Iterations(1)->UseManualTime()->Unit(benchmark::kMillisecond);
}

void bench_report(bench_state *state, const char *name, double value)
{
    state->state.counters[name] = value;
}

int bench_main(int argc, char **argv)
{
    benchmark::Initialize(&argc, argv);
    if (benchmark::ReportUnrecognizedArguments(argc, argv))
        return 2;
    size_t cases = benchmark::RunSpecifiedBenchmarks();
    benchmark::Shutdown();
    return cases > 0 ? 0 : 2;
}

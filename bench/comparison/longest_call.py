"""The longest single call, on a fragmented heap and on one a tenth of its size."""
from .allocators import SUBJECT
from .system import Json
from .tables import Report, Table, Verdict, bound_on_each, figure_row, median
from .workloads import own_program

SMALL, LARGE = "205M", "2G"
WORKLOADS = [own_program(f"latency/{heap}", "longest_call", heap) for heap in (SMALL, LARGE)]

NS_PER_MS = 1e6
LIMIT_MS = 2
# Interrupts count as the thread's CPU time, so two equal heaps differ by about this much.
NOISE_MS = 0.1
FIGURES = {"typical_cpu_ns": "CPU time, typical second", "max_cpu_ns": "CPU time, maximum",
           "typical_clock_ns": "clock, typical second", "max_clock_ns": "clock, maximum",
           "making_holes_cpu_ns": "CPU time, while making the holes"}


def verdicts(samples_by_heap: Json) -> list[Verdict]:
    typical, maximum = ({heap: median(samples, key) / NS_PER_MS
                         for heap, samples in samples_by_heap.items()}
                        for key in ("typical_cpu_ns", "max_cpu_ns"))
    found = [bound_on_each(f"Longest call, {label}: at most {{}} of CPU time", values, LIMIT_MS,
                           "{:.2f} ms")
             for label, values in (("typical second", typical), ("maximum", maximum))]
    if SMALL in typical and LARGE in typical:
        found.append(Verdict(
            f"Longest call, typical second: no longer on {LARGE} than on {SMALL}, "
            f"within {NOISE_MS} ms", typical[LARGE] <= typical[SMALL] + NOISE_MS,
            f"{typical[LARGE]:.2f} ms against {typical[SMALL]:.2f} ms"))
    return found


def add_report(report: Report, workloads: Json) -> None:
    heaps = {heap: workloads[each.name] for heap, each in zip((SMALL, LARGE), WORKLOADS)
             if each.name in workloads}
    if not heaps:
        return
    names = list(next(iter(heaps.values())))
    report.tables.append(Table(
        "Longest call on a fragmented heap, in ms; typical is the median of each second's longest",
        ["heap", "by", *names],
        [[heap, *figure_row(label, by_allocator, key, "{:.3f}", NS_PER_MS)]
         for heap, by_allocator in heaps.items() for key, label in FIGURES.items()], 2))
    if SUBJECT in names:
        report.verdicts += verdicts({heap: each[SUBJECT] for heap, each in heaps.items()})

"""fitalloc against the other allocators: tables and targets."""
from .allocators import GLIBC, SUBJECT
from .ratios import (Row, contest_table, is_contest, mean_verdict, means, medians, to_best_peer,
                     to_each_peer)
from .system import Json
from .tables import KIB_PER_MIB, Report, Table, Verdict, bound_on_each, figure_row
from .workloads import LATENCY, SUITE, TRIVIAL

MEAN_TIME_LIMIT = 0.9
ANY_TIME_LIMIT = 1.3
TAIL_LIMIT = 1.5
MEAN_RSS_LIMIT = 1.04
ANY_RSS_LIMIT = 1.3
RSS_FLOOR_MIB = 20
TRIVIAL_EXTRA_KIB = 512


def suite_medians(workloads: Json, key: str) -> dict[str, Row]:
    return {each.name: medians(workloads[each.name], key)
            for each in SUITE if each.name in workloads}


def time_verdicts(rows: dict[str, Row]) -> list[Verdict]:
    return [mean_verdict("Time", rows, MEAN_TIME_LIMIT),
            bound_on_each("Time, any workload: at most {} the best peer's",
                          {name: to_best_peer(row) for name, row in rows.items()}, ANY_TIME_LIMIT)]


def rss_verdicts(rows: dict[str, Row]) -> list[Verdict]:
    verdicts = []
    ratios = to_each_peer(means(rows))
    if to_glibc := ratios.pop(f"to {GLIBC}", None):
        verdicts.append(Verdict(f"Peak RSS, geometric mean: at most {MEAN_RSS_LIMIT}x glibc's",
                                to_glibc <= MEAN_RSS_LIMIT, f"{to_glibc:.2f}x"))
    if ratios:
        verdicts.append(Verdict("Peak RSS, geometric mean: below the other peers'",
                                max(ratios.values()) < 1,
                                ", ".join(f"{name} {each:.2f}x" for name, each in ratios.items())))
    large = {name: row[SUBJECT] / row[GLIBC] for name, row in rows.items()
             if GLIBC in row and row[SUBJECT] > RSS_FLOOR_MIB * KIB_PER_MIB}
    if large:
        verdicts.append(bound_on_each(
            f"Peak RSS, any workload over {RSS_FLOOR_MIB} MiB: at most {{}} glibc's",
            large, ANY_RSS_LIMIT))
    return verdicts


def add_suite(report: Report, workloads: Json) -> None:
    times = suite_medians(workloads, "seconds")
    if not times:
        return
    suite = {name: workloads[name] for name in times}
    report.tables += [contest_table("Time in seconds", suite, "seconds", digits=3),
                      contest_table("Peak RSS in MiB", suite, "rss_kib", KIB_PER_MIB)]
    if is_contest(means(times)):
        report.verdicts += time_verdicts(times) + rss_verdicts(suite_medians(workloads, "rss_kib"))


def add_latency(report: Report, by_allocator: Json) -> None:
    percentiles = {"50": "p50_ns", "99": "p99_ns", "99.9": "p999_ns"}
    report.tables.append(Table(
        "Nanoseconds per call at 2 threads, with one reading of the clock",
        ["percentile", *by_allocator],
        [figure_row(label, by_allocator, key) for label, key in percentiles.items()]))
    tail = medians(by_allocator, "p999_ns")
    if is_contest(tail):
        report.verdicts.append(bound_on_each(
            "Latency, 99.9th percentile: at most {} the best peer's", to_each_peer(tail),
            TAIL_LIMIT))


def add_trivial(report: Report, by_allocator: Json) -> None:
    report.tables.append(Table("A trivial program", ["", *by_allocator],
                               [figure_row("RSS in KiB", by_allocator, "rss_kib")]))
    rss = medians(by_allocator, "rss_kib")
    if SUBJECT in rss and GLIBC in rss:
        extra = rss[SUBJECT] - rss[GLIBC]
        report.verdicts.append(Verdict(
            f"A trivial program: at most {TRIVIAL_EXTRA_KIB} KiB more RSS than on glibc",
            extra <= TRIVIAL_EXTRA_KIB, f"{extra:+.0f} KiB"))


def add_workloads(report: Report, workloads: Json) -> None:
    add_suite(report, workloads)
    if LATENCY.name in workloads:
        add_latency(report, workloads[LATENCY.name])
    if TRIVIAL.name in workloads:
        add_trivial(report, workloads[TRIVIAL.name])

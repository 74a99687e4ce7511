"""Tables and targets for the real programs."""
from statistics import fmean

from .allocators import GLIBC, SUBJECT
from .overhead import PROFILED, SHARED, TIMED, measured
from .ratios import Row, contest_table, is_contest, mean_verdict, means, median_rows, to_best_peer
from .system import Json
from .tables import KIB_PER_MIB, Report, Table, Verdict, bound_on_each

MEAN_TIME_LIMIT = 0.95
ANY_TIME_LIMIT = 1.1
MEAN_RSS_LIMIT = 1.03
OWN_PERCENT_LIMIT = 5


def averages(rows: dict[str, Row]) -> Row:
    return {name: fmean(row[name] for row in rows.values()) for name in next(iter(rows.values()))}


def average_table(title: str, programs: Json, key: str, form: str) -> Table:
    rows = median_rows(programs, key)
    overall = averages(rows)
    return Table(title, ["program", *overall],
                 [[label, *map(form.format, row.values())]
                  for label, row in {**rows, "mean": overall}.items()])


def add_timed(report: Report, programs: Json) -> None:
    report.tables += [
        contest_table("Real programs, time in seconds", programs, "seconds", digits=3),
        contest_table("Real programs, peak RSS in MiB", programs, "rss_kib", KIB_PER_MIB),
        average_table("Real programs, page faults", programs, "faults", "{:,.0f}")]
    times, rss = median_rows(programs, "seconds"), means(median_rows(programs, "rss_kib"))
    if not is_contest(rss):
        return
    report.verdicts += [
        mean_verdict("Real programs, time", times, MEAN_TIME_LIMIT),
        bound_on_each("Real programs, time, any program: at most {} the best peer's",
                      {name: to_best_peer(row) for name, row in times.items()}, ANY_TIME_LIMIT)]
    if GLIBC in rss:
        report.verdicts.append(bound_on_each(
            "Real programs, peak RSS, geometric mean: at most {} glibc's",
            {f"to {GLIBC}": rss[SUBJECT] / rss[GLIBC]}, MEAN_RSS_LIMIT))


def add_shared(report: Report, programs: Json) -> None:
    report.tables.append(contest_table("Real programs at the same time on one core, CPU seconds",
                                       programs, "cpu_seconds", digits=3))


def least_verdict(target: str, row: Row) -> Verdict:
    peer = min((name for name in row if name != SUBJECT), key=row.__getitem__)
    return Verdict(f"Real programs, {target}: no more than any peer's", row[SUBJECT] <= row[peer],
                   f"{row[SUBJECT]:.1f}% against {peer} {row[peer]:.1f}%")


def add_profiled(report: Report, programs: Json) -> None:
    share = "as a share of the program's own"
    report.tables += [
        average_table(f"Time in the allocator, {share}", programs, "own_percent", "{:.1f}%"),
        average_table(f"Time in the kernel, {share}", programs, "kernel_percent", "{:.1f}%"),
        average_table("System calls for memory", programs, "memory_calls", "{:,.0f}"),
        average_table("All system calls", programs, "calls", "{:,.0f}")]
    own, kernel = (averages(median_rows(programs, key))
                   for key in ("own_percent", "kernel_percent"))
    if is_contest(own):
        report.verdicts += [
            bound_on_each("Real programs, the allocator's share: at most {}",
                          {"mean": own[SUBJECT]}, OWN_PERCENT_LIMIT, "{:.1f}%"),
            least_verdict("the kernel's share", kernel),
            least_verdict("both shares", {name: own[name] + kernel[name] for name in own})]


def add_report(report: Report, workloads: Json) -> None:
    for kind, add in ((TIMED, add_timed), (SHARED, add_shared), (PROFILED, add_profiled)):
        if programs := measured(workloads, kind):
            add(report, programs)

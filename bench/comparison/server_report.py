"""Tables and targets for the real servers."""
from .allocators import GLIBC, SUBJECT
from .ratios import Row, contest_table, is_contest, means, median_rows, medians, to_each_peer
from .servers import measured
from .system import Json
from .tables import KIB_PER_MIB, Report, Table, Verdict, bound_on_each, figure_row, half_range
from .watch import IDLE_SECONDS

ANY_IDLE_LIMIT = 2.0
MEAN_PEAK_LIMIT = 0.9
ANY_PEAK_LIMIT = 1.15
# One run shows no spread, and a few can agree by chance.
MIN_NOISE = 0.03


def to_glibc(rows: dict[str, Row]) -> dict[str, float]:
    return {name: row[SUBJECT] / row[GLIBC] for name, row in rows.items()}


def memory_verdicts(idle: dict[str, Row], peak: dict[str, Row]) -> list[Verdict]:
    verdicts = [bound_on_each("Servers, idle memory, geometric mean: at most {} every peer's",
                              to_each_peer(means(idle)), 1)]
    if GLIBC in means(idle):
        verdicts += [
            bound_on_each("Servers, idle memory, any server: at most {} glibc's", to_glibc(idle),
                          ANY_IDLE_LIMIT),
            bound_on_each("Servers, peak memory, geometric mean: at most {} glibc's",
                          to_glibc({f"to {GLIBC}": means(peak)}), MEAN_PEAK_LIMIT),
            bound_on_each("Servers, peak memory, any server: at most {} glibc's", to_glibc(peak),
                          ANY_PEAK_LIMIT)]
    return verdicts


def throughput_verdict(servers: Json) -> Verdict:
    """The noise is the two allocators' half ranges together."""
    margins, texts = {}, {}
    for server, by_allocator in servers.items():
        rates = medians(by_allocator, "per_second")
        best = max((name for name in rates if name != SUBJECT), key=rates.__getitem__)
        noise = max(MIN_NOISE, sum(half_range(by_allocator[name], "per_second")
                                   for name in (SUBJECT, best)))
        ratio = rates[SUBJECT] / rates[best]
        margins[server] = ratio - (1 - noise)
        texts[server] = f"{server} {ratio:.2f}x {best} (noise {noise:.0%})"
    worst_first = sorted(margins, key=margins.__getitem__)
    misses = [server for server in worst_first if margins[server] < 0]
    return Verdict("Servers, throughput: within noise of the best peer's", not misses,
                   ", ".join(texts[server] for server in misses or worst_first[:1]))


def add_report(report: Report, workloads: Json) -> None:
    servers = measured(workloads)
    if not servers:
        return
    idle, peak = median_rows(servers, "idle_kib"), median_rows(servers, "peak_kib")
    report.tables += [
        Table("Servers, transactions, requests or jobs a second", ["workload", *means(idle)],
              [figure_row(name, each, "per_second", "{:.5g}") for name, each in servers.items()]),
        contest_table("Servers, peak memory in MiB", servers, "peak_kib", KIB_PER_MIB),
        contest_table(f"Servers, memory {IDLE_SECONDS} s after the load, in MiB", servers,
                      "idle_kib", KIB_PER_MIB)]
    if is_contest(means(idle)):
        report.verdicts += [*memory_verdicts(idle, peak), throughput_verdict(servers)]

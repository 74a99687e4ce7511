"""fitalloc's figures over its peers', and the table that shows them. Lower is better."""
from statistics import geometric_mean

from .allocators import SUBJECT
from .system import Json
from .tables import Table, Verdict, median, spread

Row = dict[str, float]  # by allocator


def medians(by_allocator: Json, key: str) -> Row:
    return {name: median(samples, key) for name, samples in by_allocator.items()}


def median_rows(results: Json, key: str) -> dict[str, Row]:
    return {label: medians(by_allocator, key) for label, by_allocator in results.items()}


def means(rows: dict[str, Row]) -> Row:
    names = next(iter(rows.values()))
    return {name: geometric_mean(row[name] for row in rows.values()) for name in names}


def is_contest(row: Row) -> bool:
    return SUBJECT in row and len(row) > 1


def to_each_peer(row: Row) -> Row:
    return {f"to {name}": row[SUBJECT] / value for name, value in row.items() if name != SUBJECT}


def to_best_peer(row: Row) -> float:
    return max(to_each_peer(row).values())


def mean_to_best_peers(rows: dict[str, Row]) -> float:
    """Against a different peer in each row, and so never below the ratio to any one peer."""
    return geometric_mean(map(to_best_peer, rows.values()))


def mean_verdict(subject: str, rows: dict[str, Row], limit: float) -> Verdict:
    peer, ratio = max(to_each_peer(means(rows)).items(), key=lambda each: each[1])
    return Verdict(
        f"{subject}, geometric mean: at most {limit:.2f}x that of the peer with the best mean",
        round(ratio, 9) <= limit, f"{peer} {ratio:.2f}x; mean of the ratios to each row's best "
                                  f"peer {mean_to_best_peers(rows):.2f}x")


def contest_table(title: str, results: Json, key: str, unit: float = 1, digits: int = 1) -> Table:
    rows = median_rows(results, key)
    overall = means(rows)
    table = Table(f"{title}: median ± half the range", ["workload", *overall], [
        [label, *(f"{value / unit:.{digits}f}{spread(results[label][name], key)}"
                  for name, value in row.items())] for label, row in rows.items()])
    table.rows.append(["geometric mean",
                       *(f"{value / unit:.{digits}f}" for value in overall.values())])
    if is_contest(overall):
        table.header.append(f"{SUBJECT} / best peer")
        ratios = [*map(to_best_peer, rows.values()), mean_to_best_peers(rows)]
        for line, ratio in zip(table.rows, ratios):
            line.append(f"{ratio:.2f}x")
        table.rows.append([f"{SUBJECT}'s mean / this mean",
                           *("" if name == SUBJECT else f"{overall[SUBJECT] / value:.2f}x"
                             for name, value in overall.items()), ""])
    return table

"""The size map: the cost of a malloc and free by pattern, size and thread count."""
from .allocators import SUBJECT
from .ratios import Row, contest_table, is_contest, mean_verdict, median_rows, to_each_peer
from .system import Json
from .tables import Report, Verdict, bound_on_each
from .workloads import Workload, own_program

NAME = "size_map"
KEY = "pair_ns"
SIZES = ["16", "64", "256", "1K", "4K", "16K", "64K", "256K", "1M", "4M"]
THREADS = {"batches": (1, 2, 16), "churn": (1, 2, 16), "mixed": (1, 2, 16), "handoff": (2, 16)}
CELLS = [f"{pattern}/{size}/{threads}"
         for pattern, counts in THREADS.items() for threads in counts for size in SIZES]

RANGES = {"up to 1 KiB": SIZES[:4], "up to 256 KiB": SIZES[4:8], "above": SIZES[8:]}
MEAN_LIMIT = 1.0
SECOND_PEER_LIMIT = 2.0
TWO_THREAD_LIMIT = 1.3


def workload(cell: str) -> Workload:
    return own_program(f"{NAME}/{cell}", NAME, *cell.split("/"))


def measured_cells(workloads: Json) -> Json:
    return {cell: workloads[f"{NAME}/{cell}"] for cell in CELLS if f"{NAME}/{cell}" in workloads}


def two_threads_to_one(rows: dict[str, Row]) -> dict[str, float]:
    """The pattern that shares blocks has no cell for one thread, and so is left out."""
    alone = {cell.removesuffix("/1"): row for cell, row in rows.items() if cell.endswith("/1")}
    return {name: rows[f"{name}/2"][SUBJECT] / row[SUBJECT] for name, row in alone.items()
            if f"{name}/2" in rows and SUBJECT in row}


def verdicts(rows: dict[str, Row]) -> list[Verdict]:
    found = []
    any_row = next(iter(rows.values()))
    if is_contest(any_row):
        for name, sizes in RANGES.items():
            if part := {cell: row for cell, row in rows.items() if cell.split("/")[1] in sizes}:
                found.append(mean_verdict(f"Size map, {name}", part, MEAN_LIMIT))
        if len(to_each_peer(any_row)) > 1:
            found.append(bound_on_each(
                "Size map, any cell: at most {} the second-fastest peer's",
                {cell: sorted(to_each_peer(row).values())[-2] for cell, row in rows.items()},
                SECOND_PEER_LIMIT))
    if slowdowns := two_threads_to_one(rows):
        found.append(bound_on_each(
            "Size map, two threads that share no blocks: at most {} one thread's cost", slowdowns,
            TWO_THREAD_LIMIT))
    return found


def add_report(report: Report, workloads: Json) -> None:
    if cells := measured_cells(workloads):
        report.tables.append(contest_table("Size map, nanoseconds a pair", cells, KEY))
        report.verdicts += verdicts(median_rows(cells, KEY))

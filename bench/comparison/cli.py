"""The command line: choose, prepare, measure, report."""
import argparse
import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from . import (chart, heat_map, longest_call, overhead, program_report, server_report, servers,
               size_map, surroundings, system, timeline)
from .allocators import (PEERS, SUBJECT, Allocator, drop_in, parse_library, parse_variant,
                         verify_preload)
from .peer_report import add_workloads
from .studies import STUDIES, STUDY_PACKAGES, Setup
from .study_report import STUDY_REPORTS
from .system import Failure, Json, progress
from .tables import Report, Table
from .workloads import WORKLOADS, Workload

FULL_REPETITIONS = 3
FORMAT_VERSION = 1
EXIT_FAILURE = 2
EXIT_INTERRUPTED = 130
ALL_WORKLOADS = [*overhead.WORKLOADS, *WORKLOADS, *longest_call.WORKLOADS, *surroundings.WORKLOADS,
                 *servers.WORKLOADS]
NAMES = [*(workload.name for workload in ALL_WORKLOADS), size_map.NAME, *STUDIES]
REPORTS = [program_report.add_report, add_workloads, longest_call.add_report,
           surroundings.add_report, size_map.add_report, server_report.add_report]
# By the end of the file's name. A script is empty if its part was not measured.
CHARTS = {".svg": chart.script, "-size-map.svg": heat_map.script, "-servers.svg": timeline.script}


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bench/compare", description="Compares fitalloc with other allocators.",
        epilog="A LIST holds names or globs, with commas between; one that starts with ^ is "
               f"dropped. Workloads and studies: {', '.join(NAMES)}.")
    add = parser.add_argument
    add("-w", "--workloads", metavar="LIST", default="*", help="workloads and studies to run")
    add("--cells", metavar="LIST", default="*",
        help="cells of size_map to run, as PATTERN/SIZE/THREADS: churn/64K/2, '*/1M/*'")
    add("-a", "--allocators", metavar="LIST", default="*", help="allocators to run them under")
    add("--library", metavar="NAME=PATH", action="append", default=[], help="add an allocator")
    add("--variant", metavar="NAME=OPTIONS", action="append", default=[],
        help="add fitalloc with these FITALLOC_OPTIONS")
    count = parser.add_mutually_exclusive_group().add_argument
    count("-r", "--repetitions", metavar="N", type=int, default=FULL_REPETITIONS,
          help="runs of each (default: %(default)s)")
    count("--quick", action="store_const", const=1, dest="repetitions", help="one run of each")
    add("--no-huge-pages", action="store_true", help="turn huge pages off for every allocator")
    add("--rest", metavar="SECONDS", type=float, default=0,
        help="sleep before each run, in place of warming the free huge pages")
    add("--build", metavar="DIR", type=Path, default=system.ROOT / "build", help="build folder")
    add("--no-build", action="store_true", help="install and build nothing")
    add("-o", "--output", metavar="STEM", help="write STEM.json and the charts, STEM*.svg "
        "(default: compare, in the build folder)")
    add("--show", metavar="FILE.json", type=Path,
        help="print earlier results, and with -o draw them; measure nothing")
    add("--markdown", action="store_true", help="print the tables as Markdown")
    return parser.parse_args(argv)


def select(names: Sequence[str], choice: str, kind: str) -> list[str]:
    """`pairs` stands for `pairs/1` and `pairs/2` too."""
    wanted: set[str] = set()
    dropped: set[str] = set()
    for item in map(str.strip, choice.split(",")):
        pattern = item.removeprefix("^")
        found = {name for name in names
                 if fnmatchcase(name, pattern) or name.split("/")[0] == pattern}
        if not found:
            raise Failure(f"no {kind} matches '{pattern}'; there are: {', '.join(names)}")
        (wanted if pattern == item else dropped).update(found)
    chosen = [name for name in names if name in (wanted or names) and name not in dropped]
    if not chosen:
        raise Failure(f"'{choice}' leaves no {kind}")
    return chosen


def choose_allocators(arguments: argparse.Namespace, build: Path) -> list[Allocator]:
    known = [Allocator(SUBJECT, drop_in(build)), *PEERS, *map(parse_library, arguments.library),
             *(parse_variant(text, build) for text in arguments.variant)]
    names = [allocator.name for allocator in known]
    for name in names:
        if names.count(name) > 1:
            raise Failure(f"two allocators are named '{name}'")
    chosen = select(names, arguments.allocators, "allocator")
    return [allocator for allocator in known if allocator.name in chosen]


def choose_workloads(names: list[str], cell_choice: str) -> list[Workload]:
    cells = select(size_map.CELLS, cell_choice, "cell")
    return [*(workload for workload in ALL_WORKLOADS if workload.name in names),
            *(size_map.workload(cell) for cell in cells if size_map.NAME in names)]


def prepare(setup: Setup, packages: list[str], studies: list[str]) -> None:
    system.install([*system.BUILD_PACKAGES, "gnuplot-nox", *packages])
    system.build(setup.build, ["fitalloc_malloc", "benchmarks"])
    if "locks" in studies:
        system.build(setup.lock_profile_build, ["fitalloc_malloc"],
                     ["-DFITALLOC_LOCK_PROFILE=ON", "-DBUILD_TESTING=OFF"])


def measure_on_one_core(setup: Setup, workload: Workload, allocators: list[Allocator]) -> Json:
    """The kernel switches among the runs every few milliseconds, so a slow spell hits all alike."""
    core = {max(os.sched_getaffinity(0))}
    with ThreadPoolExecutor(len(allocators), "run", os.sched_setaffinity, (0, core)) as pool:
        rounds = [list(pool.map(partial(setup.measure, workload.measure), allocators))
                  for _ in range(setup.repetitions)]
    return {each.name: list(samples) for each, samples in zip(allocators, zip(*rounds))}


def measure_workload(setup: Setup, workload: Workload, allocators: list[Allocator]) -> Json:
    if workload.shares_core:
        return measure_on_one_core(setup, workload, allocators)
    samples: Json = {allocator.name: [] for allocator in allocators}
    for allocator in setup.turns(allocators):
        system.prepare_free_memory(setup.rest_seconds)
        samples[allocator.name].append(setup.measure(workload.measure, allocator))
    return samples


def describe_run(setup: Setup, allocators: list[Allocator], packages: list[str]) -> Json:
    settings = {name: os.environ[name] for name in ("BENCH_SCALE", "FITALLOC_OPTIONS")
                if name in os.environ}
    return {
        "format": FORMAT_VERSION,
        "machine": system.describe_machine(),
        "method": {"date": date.today().isoformat(), "repetitions": setup.repetitions,
                   "huge_pages": "allowed" if setup.huge_pages else "off",
                   "rest_seconds": setup.rest_seconds,
                   "build_type": system.find_in_file(setup.build / "CMakeCache.txt",
                                                     r"CMAKE_BUILD_TYPE:\w+=(.*)"),
                   **settings},
        "versions": {SUBJECT: system.source_version(),
                     **{package: system.package_version(package) for package in packages},
                     **{each.name: f"{Path(each.library).name} {each.options}".strip()
                        for each in allocators if not each.package and each.name != SUBJECT}},
        "workloads": {}, "studies": {}, "failures": {}}


def measure(setup: Setup, allocators: list[Allocator], chosen: list[Workload], studies: list[str],
            results: Json, path: Path) -> None:
    """Saves after every step, and goes on past a failure, so that no measurement is lost."""
    workloads = {workload.name: workload for workload in chosen}
    names = [*workloads, *studies]
    for number, name in enumerate(names, 1):
        progress(f"[{number}/{len(names)}] {name} ", end="")
        try:
            if name in STUDIES:
                results["studies"][name] = STUDIES[name](setup)
            else:
                results["workloads"][name] = measure_workload(setup, workloads[name], allocators)
            progress("")
        except Failure as failure:
            results["failures"][name] = str(failure)
            progress(f" failed: {failure}")
        path.write_text(json.dumps(results, indent=1) + "\n")


def render(results: Json, markdown: bool) -> str:
    report = Report()
    report.tables.append(Table("Setting", ["item", "value"], text_columns=2, rows=[
        [name, str(value)] for part in ("machine", "method", "versions")
        for name, value in results[part].items()]))
    for add_part in REPORTS:
        add_part(report, results["workloads"])
    for name, study in results["studies"].items():
        STUDY_REPORTS[name](report, study)
    report.tables.append(Table("Failed, and so missing from the means and targets", ["name"],
                               [[name] for name in results["failures"]]))
    return report.render(markdown)


def draw(results: Json, stem: str | Path) -> None:
    for ending, script_for in CHARTS.items():
        if script := script_for(results["workloads"]):
            system.plot(script, Path(f"{stem}{ending}"))
            progress(f"Wrote {stem}{ending}")


def show(path: Path, markdown: bool, stem: str | None) -> None:
    try:
        results = json.loads(path.read_text())
        print(render(results, markdown))
        if stem:
            draw(results, stem)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Failure(f"{path} does not hold results of bench/compare ({error!r})") from error


def compare(arguments: argparse.Namespace) -> int:
    if arguments.repetitions < 1:
        raise Failure(f"--repetitions must be at least 1, not {arguments.repetitions}")
    setup = Setup(arguments.build.absolute(), arguments.repetitions, not arguments.no_huge_pages,
                  arguments.rest)
    allocators = choose_allocators(arguments, setup.build)
    names = select(NAMES, arguments.workloads, "workload")
    workloads = choose_workloads(names, arguments.cells)
    studies = [name for name in names if name in STUDIES]
    stem = arguments.output or setup.build / "compare"
    if arguments.output and not Path(f"{stem}.json").parent.is_dir():
        raise Failure(f"--output: no such folder: {Path(f'{stem}.json').parent}")

    packages = [*(each.package for each in allocators),
                *(package for each in workloads for package in each.packages or ()),
                *(STUDY_PACKAGES.get(name, "") for name in names)]
    packages = list(dict.fromkeys(filter(None, packages)))
    if not arguments.no_build:
        prepare(setup, packages, studies)
    for program in {workload.locate(setup.build) for workload in workloads}:
        for allocator in allocators:
            verify_preload(allocator, program)

    results = describe_run(setup, allocators, packages)
    results["versions"].update(servers.unpackaged_versions(workloads))
    measure(setup, allocators, workloads, studies, results, Path(f"{stem}.json"))
    print(render(results, arguments.markdown), flush=True)
    progress(f"Wrote {stem}.json")
    draw(results, stem)
    return EXIT_FAILURE if results["failures"] else 0


def main(argv: Sequence[str]) -> int:
    arguments = parse_arguments(argv)
    try:
        if arguments.show:
            show(arguments.show, arguments.markdown, arguments.output)
            return 0
        return compare(arguments)
    except (Failure, OSError) as failure:
        progress(f"compare: {failure}")
        return EXIT_FAILURE
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED

"""Measurements of fitalloc alone: coursework, contention, scaling and locks."""
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .allocators import GLIBC, PEERS, SUBJECT, Allocator, drop_in
from .system import Failure, Json, progress, run
from .workloads import SUITE, Trial, Workload, in_scratch, run_case

Item = TypeVar("Item")

SCALING_LIVE_BLOCKS = (10000, 100000)
# Redis is left out: one thread runs its commands, however many cores there are.
SERVER_WORKLOADS = ("larson/8", "producer_consumer/2", "sessions/64", "short_threads/8", "rocksdb")


@dataclass(frozen=True)
class Setup:
    build: Path
    repetitions: int
    huge_pages: bool
    rest_seconds: float = 0

    @property
    def lock_profile_build(self) -> Path:
        return self.build / "lock-profile"

    def measure(self, measure: Callable[[Trial], Json], allocator: Allocator = PEERS[0]) -> Json:
        sample = in_scratch(measure, allocator, self.build, self.huge_pages)
        progress(".", end="")
        return sample

    def turns(self, items: Sequence[Item]) -> Iterator[Item]:
        """Every item once in each repetition, which starts one further along than the last."""
        for repetition in range(self.repetitions):
            start = repetition % len(items)
            yield from [*items[start:], *items[:start]]


def compare_cases(setup: Setup, program: str, groups: list[str], rivals: list[str]) -> Json:
    results: Json = {group: {rival: [] for rival in rivals} for group in groups}
    for group in groups:
        for rival in setup.turns(rivals):
            case = partial(run_case, program=program, case=f"{group}/{rival}")
            results[group][rival].append(setup.measure(case))
    return results


def coursework(setup: Setup) -> Json:
    return compare_cases(setup, "coursework", ["equal/1", "small/1", "large/1"],
                         [GLIBC, "ff", "bf"])


def contention(setup: Setup) -> Json:
    groups = [f"{policy}/{threads}" for policy in ("ff", "bf") for threads in (2, 8, 32)]
    return compare_cases(setup, "contention", groups, ["bin_locks", "one_lock"])


def count_instructions(trial: Trial, calls: str, live: int) -> Json:
    counts = trial.scratch / "callgrind.out"
    output = run(["valgrind", "--tool=callgrind", "--toggle-collect=measured_churn",
                  f"--callgrind-out-file={counts}", trial.build / "bench/scaling", calls,
                  str(live)]).stdout
    total = re.search(r"^(?:summary|totals): ([1-9]\d*)", counts.read_text(), re.MULTILINE)
    if not total:
        raise Failure("callgrind counted no instructions in measured_churn")
    return {**json.loads(output), "live_blocks": live, "instructions": int(total[1])}


def scaling(setup: Setup) -> Json:
    def count(calls: str, live: int) -> Json:
        return setup.measure(partial(count_instructions, calls=calls, live=live))

    loop = count("none", SCALING_LIVE_BLOCKS[0])["instructions"]
    return {calls: [{**count(calls, live), "loop_instructions": loop}
                    for live in SCALING_LIVE_BLOCKS] for calls in ("fit_malloc", "ff", "bf")}


def find_key(tree: Any, key: str) -> Iterator[Any]:
    if isinstance(tree, dict) and key in tree:
        yield tree[key]
    elif isinstance(tree, (dict, list)):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from find_key(branch, key)


def shard_spread(statistics: Json) -> float:
    """The per-CPU locks of the largest machine, over this one's. Earlier builds say "store"."""
    for in_use, most in (("central_shards", "max_central_shards"),
                         ("store_shards", "most_store_shards")):
        if in_use in statistics:
            return float(statistics[most] / statistics[in_use])
    return 1


def parse_lock_profile(stderr: str) -> Json:
    """Picks fitalloc's statistics out of whatever else the program printed."""
    for brace in re.finditer(r"\{", stderr):
        try:
            statistics = json.JSONDecoder().raw_decode(stderr, brace.start())[0]
        except ValueError:
            continue
        locks = [lock for found in find_key(statistics, "locks") for lock in found]
        calls = sum(find_key(statistics, "calls"))
        if locks and calls:
            return {"calls": calls, "locks": [lock for lock in locks if lock["acquisitions"]],
                    "shard_spread": shard_spread(statistics)}
    raise Failure("the statistics hold no lock times; is FITALLOC_LOCK_PROFILE on in that build?")


def profile_locks(trial: Trial, workload: Workload) -> Json:
    workload.measure(trial)
    return parse_lock_profile((trial.scratch / "stderr").read_text())


def locks(setup: Setup) -> Json:
    """The CPU time comes from the ordinary build, so that timers do not count as work."""
    plain = Allocator(SUBJECT, drop_in(setup.build))
    profiled = Allocator(SUBJECT, drop_in(setup.lock_profile_build), options="stats_at_exit=json")
    results: Json = {name: [] for name in SERVER_WORKLOADS}
    for workload in setup.turns([each for each in SUITE if each.name in SERVER_WORKLOADS]):
        profile = setup.measure(partial(profile_locks, workload=workload), profiled)
        cpu_seconds = setup.measure(workload.measure, plain)["cpu_seconds"]
        results[workload.name].append({**profile, "cpu_seconds": cpu_seconds})
    return results


STUDIES = {"coursework": coursework, "contention": contention, "scaling": scaling, "locks": locks}
STUDY_PACKAGES = {"scaling": "valgrind", "locks": "rocksdb-tools"}

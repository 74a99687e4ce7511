"""Real programs' time and memory, and the share of their time that the allocator costs."""
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from .allocators import GLIBC, Allocator
from .programs import PROGRAMS, Program
from .system import Failure, Json, run
from .workloads import Trial, Workload, real_program

TIMED = "programs"
SHARED = "one_core"
PROFILED = "overhead"
SAMPLES_PER_SECOND = 4000
MEMORY_CALLS = {"brk", "mmap", "munmap", "mremap", "madvise"}
# glibc's allocator shares a library with the rest of libc, so it is told by its functions' names.
GLIBC_ALLOCATOR = re.compile(r"malloc|calloc|realloc|memalign|^c?free$|_int_free|_chunk|tcache")


def shares(report: str, allocator: Allocator) -> Json:
    """The samples in the allocator and in the kernel, as percentages of those in the program."""
    library = Path(allocator.library).resolve().name
    samples: Counter[str] = Counter()
    for count, where, mode, symbol in re.findall(r"% +(\d+) +(.+?) +\[(.)\] (\S+)", report):
        is_own = where.startswith(library) and (allocator.name != GLIBC
                                                or GLIBC_ALLOCATOR.search(symbol))
        samples["kernel" if mode == "k" else "own" if is_own else "program"] += int(count)
    if not samples["kernel"] or not samples["program"]:
        raise Failure("perf took no samples in the kernel, or none in the program; run as root, or "
                      "set kernel.perf_event_paranoid to 1")
    return {f"{part}_percent": 100 * samples[part] / samples["program"]
            for part in ("own", "kernel")}


def count_calls(summary: str) -> Json:
    calls = {name: int(count) for count, name in re.findall(r"^ *(\d+) (\w+)$", summary, re.M)}
    return {"calls": calls["total"],
            "memory_calls": sum(calls.get(name, 0) for name in MEMORY_CALLS)}


def profile(program: Program, trial: Trial) -> Json:
    """One run under perf and one under strace, as each would disturb the other."""
    command, data, calls = trial.wrap(program.command), trial.scratch / "data", trial.scratch / "c"
    run(["perf", "record", "-q", "-B", "-N", "-e", "cpu-clock", "-F", str(SAMPLES_PER_SECOND),
         "-o", data, *command], program.env)
    samples = run(["perf", "report", "-i", data, "-n", "--sort", "dso,sym", "--stdio", "-q"])
    run(["strace", "-f", "-c", "-U", "calls,name", "-o", calls, *command], program.env)
    return {**shares(samples.stdout, trial.allocator), **count_calls(calls.read_text())}


WORKLOADS = [
    *(replace(real_program(name), name=f"{TIMED}/{name}") for name in PROGRAMS),
    *(replace(real_program(name), name=f"{SHARED}/{name}", shares_core=True) for name in PROGRAMS),
    *(Workload(f"{PROFILED}/{name}", each.command[0], partial(profile, each),
               (*each.packages, "linux-perf", "libc6-dbg", "strace"))
      for name, each in PROGRAMS.items())]


def measured(workloads: Json, kind: str) -> Json:
    return {name: workloads[f"{kind}/{name}"] for name in PROGRAMS if f"{kind}/{name}" in workloads}

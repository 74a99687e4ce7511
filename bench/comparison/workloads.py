"""The workloads, and how one of them is run and measured under one allocator."""
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .allocators import Allocator
from .programs import PROGRAMS
from .system import TIMEOUT_SECONDS, Command, Failure, Json, environment, find_program, run

MILLISECONDS = 1000

MICROBENCHMARKS = [
    "pairs/1", "pairs/2", "batches/1", "batches/2", "churn/1", "churn/2", "trees/1", "trees/2",
    "teardown/1", "larson/8", "producer_consumer/2", "sessions/64", "short_threads/8",
    "false_sharing/2", "medium_churn/2", "buffers/1", "realloc_growth/1", "aligned/1",
    "shifting_sizes/1"]

# (tests, value bytes, requests, distinct keys). The keys overlap, so values change size.
REDIS_LOADS = [("set,lpush,hset,sadd", 24, 60000, 100000), ("set,get", 300, 60000, 100000),
               ("set,get", 4000, 15000, 20000), ("set", 40000, 1500, 1000),
               ("set,lpop,zadd", 100, 60000, 100000)]
REDIS_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Trial:
    """One run of one workload. It keeps all its files in `scratch`."""
    allocator: Allocator
    build: Path
    huge_pages: bool
    scratch: Path

    def wrap(self, command: Command) -> list[str]:
        """The command, under the allocator and the program that measures it."""
        options = self.allocator.options
        return [*(["env", f"FITALLOC_OPTIONS={options}"] if options else []),
                str(self.build / "bench/measure"), str(self.scratch / "usage.json"),
                self.allocator.library, "on" if self.huge_pages else "off", *map(str, command)]

    def usage(self) -> Json:
        return dict(json.loads((self.scratch / "usage.json").read_text()))

    def check_options(self, stderr: str) -> None:
        if self.allocator.options and stderr.startswith("fitalloc: "):
            raise Failure(f"{self.allocator.name}: {stderr.splitlines()[0]}")

    def measure(self, command: Command, env: dict[str, str] | None = None) -> tuple[Json, str]:
        """Returns the figures and the standard output."""
        done = run(self.wrap(command), env)
        self.check_options(done.stderr)
        (self.scratch / "stderr").write_text(done.stderr)
        return self.usage(), done.stdout


@dataclass(frozen=True)
class Workload:
    name: str
    program: str  # installed; or, if `packages` is None, in the build
    measure: Callable[[Trial], Json]
    packages: tuple[str, ...] | None = None
    shares_core: bool = False  # the allocators run at the same time, and not in turns

    def locate(self, build: Path) -> str:
        found = (shutil.which(f"{build}/bench/{self.program}") if self.packages is None
                 else find_program(self.program))
        if not found:
            raise Failure(f"{self.name} needs {self.program}, which is missing")
        return found


def run_case(trial: Trial, program: str, case: str) -> Json:
    """Runs one Google Benchmark case. Its own time leaves out the start of the process."""
    usage, output = trial.measure([trial.build / "bench" / program, "--benchmark_format=json",
                                   f"--benchmark_filter=^{case}/"])
    [result] = json.loads(output)["benchmarks"]
    counters = {key: value for key, value in result.items()
                if key.endswith(("_ns", "_bytes")) or key == "fragmentation"}
    return {**usage, **counters, "seconds": result["real_time"] / MILLISECONDS}


def microbenchmark(case: str) -> Workload:
    return Workload(case, "workloads", lambda trial: run_case(trial, "workloads", case))


def own_program(name: str, program: str, *arguments: str) -> Workload:
    """A program in the build that prints its figures as JSON."""
    def measure(trial: Trial) -> Json:
        usage, output = trial.measure([trial.build / "bench" / program, *arguments])
        return {**usage, **json.loads(output)}

    return Workload(name, program, measure)


def real_program(name: str) -> Workload:
    program = PROGRAMS[name]
    return Workload(name, program.command[0],
                    lambda trial: trial.measure(program.command, program.env)[0], program.packages)


def run_rocksdb(trial: Trial) -> Json:
    return trial.measure([
        "db_bench", f"--db={trial.scratch / 'db'}", "--benchmarks=fillrandom,readrandom",
        "--num=80000", "--threads=2", "--value_size=200", "--disable_wal", "--seed=1",
        "--compression_type=none", "--write_buffer_size=4194304", "--cache_size=8388608",
        "--progress_reports=false"])[0]


def load_redis(socket: Path) -> None:
    for tests, size, requests, keys in REDIS_LOADS:
        run(["redis-benchmark", "-s", socket, "-q", "-c", "16", "-P", "16", "-t", tests,
             "-d", str(size), "-n", str(requests), "-r", str(keys)])
    run(["redis-cli", "-s", socket, "shutdown", "nosave"])


def run_redis(trial: Trial) -> Json:
    """The time is the server's CPU time: the clock would mostly measure the client."""
    socket, log = trial.scratch / "socket", trial.scratch / "log"
    command = trial.wrap(["redis-server", "--port", "0", "--unixsocket", socket, "--save", "",
                          "--dir", trial.scratch, "--disable-thp", "no"])
    deadline = time.monotonic() + TIMEOUT_SECONDS
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output,
                                                   env=environment()) as server:
        try:
            while "ready to accept connections" not in log.read_text(errors="replace").lower():
                if server.poll() is not None or time.monotonic() > deadline:
                    raise Failure(f"redis-server did not start:\n{log.read_text()}")
                time.sleep(REDIS_POLL_SECONDS)
            load_redis(socket)
            if server.wait(TIMEOUT_SECONDS) != 0:
                raise Failure(f"redis-server failed:\n{log.read_text()}")
        finally:
            server.kill()
    usage = trial.usage()
    return {**usage, "seconds": usage["cpu_seconds"]}


def run_trivial(trial: Trial) -> Json:
    return {"rss_kib": int(trial.measure([trial.build / "bench/trivial"])[1])}


def in_scratch(measure: Callable[[Trial], Json], allocator: Allocator, build: Path,
               huge_pages: bool) -> Json:
    with tempfile.TemporaryDirectory(prefix="fitalloc-bench-") as scratch:
        return measure(Trial(allocator, build, huge_pages, Path(scratch)))


# These make up the geometric means.
SUITE = [
    *map(microbenchmark, MICROBENCHMARKS),
    Workload("redis", "redis-server", run_redis, ("redis-server",)),
    *map(real_program, ["python", "lua", "z3", "g++"]),
    Workload("rocksdb", "db_bench", run_rocksdb, ("rocksdb-tools",)),
]
LATENCY = microbenchmark("latency/2")
TRIVIAL = Workload("trivial", "trivial", run_trivial)
WORKLOADS = [*SUITE, LATENCY, TRIVIAL]

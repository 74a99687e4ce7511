"""Runs a server under an allocator, and reads its memory from outside, under load and after."""
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from .system import SHOWN_OUTPUT, TIMEOUT_SECONDS, Command, Failure, Json, environment, scaled
from .workloads import Trial

HUGE_PAGE_KIB = 2048
PARTLY_MAPPED = Path(f"/sys/kernel/mm/transparent_hugepage/hugepages-{HUGE_PAGE_KIB}kB/stats/"
                     "nr_anon_partially_mapped")
IDLE_SECONDS = 5
SAMPLE_SECONDS = 0.1
POLL_SECONDS = 0.02
START_SECONDS = 60
STOP_SECONDS = 10
# Beside dozens of busy processes of equal priority, one reading of them all takes most of a second.
LOWER_PRIORITY = ["nice", "-n", "10"]


def read_proc(path: Path) -> str:
    """Empty if the process or thread has just ended."""
    try:
        return path.read_text(errors="replace")
    except (FileNotFoundError, ProcessLookupError):
        return ""


def descendants(pid: int) -> list[int]:
    try:
        tasks = list(Path(f"/proc/{pid}/task").iterdir())
    except (FileNotFoundError, ProcessLookupError):
        return []
    children = [int(child) for task in tasks for child in read_proc(task / "children").split()]
    return [each for child in children for each in (child, *descendants(child))]


def anonymous_kib(pid: int) -> int:
    """The proportional share, so that pages shared after a fork count once in a sum."""
    found = re.search(r"Pss_Anon: +(\d+)", read_proc(Path(f"/proc/{pid}/smaps_rollup")))
    return int(found[1]) if found else 0


def fallen_kib(pid: int) -> int:
    """How far the resident memory lies below its highest, which the kernel records."""
    found = dict(re.findall(r"(VmHWM|VmRSS):\s+(\d+)", read_proc(Path(f"/proc/{pid}/status"))))
    return int(found.get("VmHWM", 0)) - int(found.get("VmRSS", 0))


def partly_mapped_kib() -> int:
    """What is purged of a huge page leaves the PSS, but is not free until the page is split. Linux
    counts such pages from 6.12, for the whole machine."""
    return int(read_proc(PARTLY_MAPPED) or 0) * HUGE_PAGE_KIB


@dataclass(frozen=True)
class Server:
    trial: Trial
    wrapper: "subprocess.Popen[str]"  # bench/measure, whose child is the server
    log: Path
    partly_mapped_before: int

    def failure(self, what: str) -> Failure:
        return Failure(f"the server {what} under {self.trial.allocator.name}:\n"
                       + self.log.read_text(errors="replace")[-SHOWN_OUTPUT:])

    def wait_for(self, message: str) -> None:
        deadline = time.monotonic() + START_SECONDS
        while message not in self.log.read_text(errors="replace"):
            if self.wrapper.poll() is not None or time.monotonic() > deadline:
                raise self.failure("did not start")
            time.sleep(POLL_SECONDS)

    def read_line(self) -> str:
        if line := next_line(self.wrapper):
            return line
        raise self.failure("gave no result")

    def memory_kib(self) -> int:
        return (sum(map(anonymous_kib, descendants(self.wrapper.pid)))
                + max(partly_mapped_kib() - self.partly_mapped_before, 0))

    def sum_of_peaks_kib(self) -> int:
        """What the processes would hold if all were at their peaks at once."""
        return self.memory_kib() + sum(map(fallen_kib, descendants(self.wrapper.pid)))

    def check(self) -> None:
        """A server that has died, or never loaded the allocator, must not pass for a lean one."""
        processes = descendants(self.wrapper.pid)
        if not processes:
            raise self.failure("ended early")
        library = Path(self.trial.allocator.library).resolve().name
        if f"/{library}" not in read_proc(Path(f"/proc/{processes[0]}/maps")):
            raise self.failure(f"did not load {library}")
        self.trial.check_options(self.log.read_text(errors="replace"))

    def watch(self, load: Callable[[], float]) -> Json:
        """`load` returns its rate. In the timeline, the load ends at 0 seconds."""
        os.sync()  # or the files that set-up wrote would go to disk during some load or other
        samples = [(time.monotonic(), self.memory_kib())]
        finished = Event()

        def sample_until_finished() -> None:
            while not finished.wait(SAMPLE_SECONDS):
                samples.append((time.monotonic(), self.memory_kib()))

        with ThreadPoolExecutor(1) as pool:
            sampling = pool.submit(sample_until_finished)
            try:
                rate = load()
                end = time.monotonic()
                time.sleep(scaled(IDLE_SECONDS))
            finally:
                finished.set()
            sampling.result()
        idle_kib = self.memory_kib()
        samples.append((time.monotonic(), idle_kib))
        self.check()
        if not idle_kib:
            raise Failure("this kernel gives no Pss_Anon in /proc/PID/smaps_rollup")
        return {"per_second": rate, "peak_kib": max(kib for _, kib in samples),
                "idle_kib": idle_kib,
                "timeline": [[round(when - end, 2), kib] for when, kib in samples]}


def next_line(process: "subprocess.Popen[str]") -> str:
    """Empty if the process ends or hangs first."""
    assert process.stdout
    is_ready = select.select([process.stdout], [], [], TIMEOUT_SECONDS)[0]
    return str(process.stdout.readline()) if is_ready else ""


@contextmanager
def serve(trial: Trial, command: Command, stop: signal.Signals = signal.SIGKILL
          ) -> Iterator[Server]:
    """`stop` is the signal on which the server ends its own children, and exits."""
    log, partly_mapped_before = trial.scratch / "log", partly_mapped_kib()
    with log.open("w") as errors, subprocess.Popen(
            [*LOWER_PRIORITY, *trial.wrap(command)], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=errors, text=True, env=environment(), cwd=trial.scratch) as wrapper:
        server = Server(trial, wrapper, log, partly_mapped_before)
        try:
            yield server
        except BrokenPipeError as error:
            raise server.failure("lost a client") from error
        except PermissionError as error:
            raise Failure(f"cannot read the server's memory: {error}; in a container, run as a "
                          "plain user or add CAP_SYS_PTRACE") from error
        finally:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                if wrapper.poll() is None:
                    for pid in descendants(wrapper.pid)[:1]:
                        os.kill(pid, stop)
                    wrapper.wait(STOP_SECONDS)
            wrapper.kill()

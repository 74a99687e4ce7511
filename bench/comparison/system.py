"""Commands, builds, and facts about the machine."""
import glob
import mmap
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Json = dict[str, Any]
Command = Sequence[str | Path]

# Far beyond any workload: only an allocator that hangs gets there.
TIMEOUT_SECONDS = 600
SHOWN_OUTPUT = 2000
HUGE_PAGE = 2 << 20
WARMED_BYTES = 512 << 20  # more than any real program here takes
MAX_SCALE = 1000
BUILD_PACKAGES = ["build-essential", "cmake", "pkg-config", "liburcu-dev", "libcmocka-dev",
                  "libbenchmark-dev", "libjansson-dev", "uthash-dev", "python3"]
# Debian's package must not replace a Node from elsewhere.
NODE_PACKAGES: tuple[str, ...] = () if shutil.which("node") else ("nodejs",)


class Failure(Exception):
    """Something that the user can act on; shown without a traceback."""


def progress(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """The caller's environment, less any allocator that it preloads, and less PostgreSQL's
    variables, which could send a load to the caller's own database."""
    inherited = {name: value for name, value in os.environ.items()
                 if name != "LD_PRELOAD" and not name.startswith("PG")}
    return {**inherited, **(extra or {})}


def run(command: Command, env: Mapping[str, str] | None = None
        ) -> "subprocess.CompletedProcess[str]":
    shown = shlex.join(map(str, command))
    try:
        done = subprocess.run(command, env=environment(env), stdin=subprocess.DEVNULL, text=True,
                              capture_output=True, errors="replace", timeout=TIMEOUT_SECONDS)
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from error
    except subprocess.TimeoutExpired as error:
        raise Failure(f"still running after {TIMEOUT_SECONDS} s: {shown}") from error
    if done.returncode != 0:
        output = (done.stdout[-SHOWN_OUTPUT:] + done.stderr[-SHOWN_OUTPUT:]).strip()
        raise Failure(f"exit status {done.returncode} from: {shown}\n{output}")
    return done


def scaled(amount: float) -> float:
    text = os.environ.get("BENCH_SCALE", "1")
    with suppress(ValueError):
        if 0 < float(text) <= MAX_SCALE:
            return amount * float(text)
    raise Failure(f"BENCH_SCALE must be a number above 0 and at most {MAX_SCALE}, not '{text}'")


def find_program(name: str) -> str | None:
    """A name on the PATH, or an absolute path, in which * picks the last version."""
    matches = glob.glob(name) if os.path.isabs(name) else []
    return shutil.which(max(matches, default=name))


def install(packages: Sequence[str]) -> None:
    if subprocess.run([str(ROOT / "ci/need"), *packages], stdout=sys.stderr).returncode != 0:
        raise Failure("cannot install the packages")


def build(folder: Path, targets: Sequence[str], options: Sequence[str] = ()) -> None:
    progress(f"Building in {folder}")
    if not (folder / "cmake_install.cmake").exists():  # written only by a complete configure
        run(["cmake", "-S", ROOT, "-B", folder, *options])
    run(["cmake", "--build", folder, "--parallel", str(os.cpu_count()), "--target", *targets])


def plot(script: str, path: Path) -> None:
    with tempfile.NamedTemporaryFile("w", suffix=".gnuplot", encoding="utf-8") as file:
        file.write(script)
        file.flush()
        path.write_text(run(["gnuplot", file.name]).stdout)


def package_version(package: str) -> str:
    try:
        return run(["dpkg-query", "-W", "-f=${Version}", package]).stdout or "unknown"
    except Failure:
        return "unknown"


def source_version() -> str:
    try:
        return run(["git", "-C", ROOT, "describe", "--always", "--dirty"]).stdout.strip()
    except Failure:
        return "unknown"


def find_in_file(path: str | Path, pattern: str) -> str:
    try:
        found = re.search(pattern, Path(path).read_text())
    except OSError:
        return "unknown"
    return found[1] if found else "unknown"


def describe_machine() -> Json:
    return {
        "cpu": find_in_file("/proc/cpuinfo", r"model name\s*: (.*)"),
        "cores": len(os.sched_getaffinity(0)),
        "memory": find_in_file("/proc/meminfo", r"MemTotal:\s*(.*)"),
        "system": find_in_file("/etc/os-release", r'PRETTY_NAME="(.*)"'),
        "kernel": f"{platform.release()} {platform.machine()}",
        "transparent_hugepage": find_in_file("/sys/kernel/mm/transparent_hugepage/enabled",
                                             r"\[(\w+)\]"),
        "load_at_start": round(os.getloadavg()[0], 2),
    }


def prepare_free_memory(rest_seconds: float) -> None:
    """A hypervisor may take back a guest's free memory, and a huge page then costs ten times more
    to fault in. Whichever allocator followed one that had used many would find them ready. So every
    run starts alike: just after some have been used, or else after a rest."""
    if rest_seconds > 0:
        time.sleep(rest_seconds)
        return
    with mmap.mmap(-1, WARMED_BYTES, mmap.MAP_PRIVATE) as memory:
        with suppress(OSError):  # a kernel with no huge pages
            memory.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, WARMED_BYTES, HUGE_PAGE):
            memory[offset] = 1

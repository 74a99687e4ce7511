"""The one build that the tests install, and ways to run programs against it."""
import functools
import json
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
BUILD = Path(os.environ["RELEASE_BUILD"])
CC = os.environ.get("CC", "cc")
JOBS = str(os.cpu_count())
MEGABYTE = 1000000  # what each of the consumer's programs keeps

_scratch = tempfile.TemporaryDirectory(prefix="fitalloc-install-")
SCRATCH = Path(_scratch.name)


def attempt(*command, cwd=None, **variables):
    environment = {**os.environ, "LC_ALL": "C.UTF-8",
                   **{name: str(value) for name, value in variables.items()}}
    return subprocess.run([str(word) for word in command], cwd=cwd, env=environment, text=True,
                          stdin=subprocess.DEVNULL, capture_output=True)


def run(*command, **settings):
    result = attempt(*command, **settings)
    if result.returncode != 0:
        raise AssertionError(f"{result.args} gave {result.returncode}:\n"
                             f"{result.stdout}{result.stderr}")
    return result


@functools.cache
def release():
    """Built as a packager would, with the means to find cmocka and Google Benchmark taken away."""
    run("cmake", "-S", ROOT, "-B", BUILD, "-DBUILD_TESTING=OFF", "-DCMAKE_INSTALL_PREFIX=/usr",
        *(f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON"
          for name in ("PkgConfig", "cmocka", "benchmark", "Python3")), CXX="false")
    run("cmake", "--build", BUILD, "--parallel", JOBS)
    return BUILD


@functools.cache
def prefix():
    """Moved after installing, so that any path that was written into a file is wrong."""
    run("cmake", "--install", release(), "--prefix", SCRATCH / "first")
    return (SCRATCH / "first").rename(SCRATCH / "prefix")


def library_folder(under=None):
    return next((under or prefix()).rglob("libfitalloc.a")).parent


@functools.cache
def consumer():
    return shutil.copytree(HERE / "consumer", SCRATCH / "consumer")


def dynamic_entries(path, kind):
    lines = run("objdump", "--private-headers", path).stdout.splitlines()
    return [words[1] for words in map(str.split, lines) if words[:1] == [kind]]


def statistics_of(*command, **variables):
    """Returns the program's output, and fitalloc's report on it, if there is one."""
    result = run(*command, FITALLOC_OPTIONS="stats_at_exit=json", **variables)
    return result.stdout, json.loads(result.stderr) if result.stderr else None


class ProgramTest(unittest.TestCase):
    def assert_runs_on_fitalloc(self, program, **variables):
        _, report = statistics_of(program, **variables)
        self.assertIsNotNone(report, f"{program} does not hold fitalloc")
        self.assertGreaterEqual(report["live_bytes"], MEGABYTE, program)

"""Runs real programs on their own allocators and on the drop-in."""

import contextlib
import os
import re
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("FITALLOC_BUILD", HERE.parent.parent / "build"))
DROP_IN = str(BUILD / "libfitalloc_malloc.so")
# The program's own allocator. For Redis that is jemalloc: Redis 8 crashes if glibc's is preloaded.
BASELINE = ""
GLIBC = "libc.so.6"
PATIENCE = 120  # seconds; only a hang should reach it
MIB = 1 << 20


def environment(preload="", **variables):
    return {**os.environ, "LD_PRELOAD": preload, "FITALLOC_OPTIONS": "", **variables}


def run(command, **options):
    options.setdefault("env", environment())
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=PATIENCE, **options)


def output_of(command, **options):
    result = run(command, **options)
    if result.returncode != 0:
        raise AssertionError(f"{command} ended with {result.returncode}:\n{result.stderr}")
    return result.stdout


@contextlib.contextmanager
def running(command, **options):
    options.setdefault("env", environment())
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting until {what}")
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def connection(port):
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with peer.makefile("rwb") as stream:
            yield stream


def ask(stream, request):
    """Sends one request, and returns the first line of its reply."""
    stream.write(request)
    stream.flush()
    return stream.readline()


class Comparison(unittest.TestCase):
    def assert_same_on_both(self, workload, least_peak):
        """`workload(env, folder, log)` runs a program with its stderr in `log`, and gives a result.

        The statistics printed at exit show that the drop-in really served the program."""
        results, logs = {}, {}
        for preload in (BASELINE, DROP_IN):
            with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
                env = environment(preload, FITALLOC_OPTIONS="stats_at_exit=json")
                try:
                    results[preload] = workload(env, Path(folder), log)
                except Exception as error:
                    log.seek(0)
                    raise AssertionError(f"LD_PRELOAD={preload}: {log.read(4000)}") from error
                log.seek(0)
                logs[preload] = log.read()
        self.assertTrue(results[BASELINE])
        self.assertEqual(results[DROP_IN], results[BASELINE])
        self.assertNotIn("peak_bytes", logs[BASELINE])
        self.assertNotRegex(logs[DROP_IN], r"fitalloc: .* at 0x")
        peaks = [int(peak) for peak in re.findall(r'"peak_bytes": *(\d+)', logs[DROP_IN])]
        self.assertGreater(max(peaks, default=0), least_peak)

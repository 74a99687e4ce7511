"""Reading a server's memory from outside, and a short run of each real server that is installed."""
import os
import sys
import unittest
from pathlib import Path
from unittest import mock

from comparison import servers
from comparison.allocators import PEERS, SUBJECT, Allocator, drop_in
from comparison.system import Failure, find_program, run
from comparison.watch import descendants, serve
from comparison.workloads import in_scratch

from .test_programs import BUILD

MIB = 1024
# Shares 32 MiB with a child. The child takes 64 MiB more, until it is sent a line.
SPIKE = """
import mmap, os, sys
shared = b"x" * (32 << 20)
if os.fork():
    os.wait()
    sys.exit()
with mmap.mmap(-1, 64 << 20, mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
    print("taken", file=sys.stderr, flush=True)
    input()
print("freed", flush=True)
sys.stdin.read()
"""


def watch(command, load, allocator=PEERS[0], ready=""):
    def measure(trial):
        with serve(trial, command) as server:
            server.wait_for(ready)
            return server.watch(lambda: load(server))

    return in_scratch(measure, allocator, BUILD, True)


@mock.patch.dict(os.environ, BENCH_SCALE="0.02")
class Watch(unittest.TestCase):
    def test_memory_is_summed_over_the_tree_with_shared_pages_counted_once(self):
        def load(server):
            print(file=server.wrapper.stdin, flush=True)
            return len(server.read_line())

        result = watch([sys.executable, "-c", SPIKE], load, ready="taken")
        self.assertTrue(96 * MIB < result["peak_kib"] < 120 * MIB, result)
        self.assertTrue(32 * MIB < result["idle_kib"] < 56 * MIB, result)
        self.assertEqual(result["timeline"][-1][1], result["idle_kib"])

    def test_a_server_that_dies_is_a_failure_and_not_a_small_figure(self):
        with self.assertRaisesRegex(Failure, "ended early under glibc:\nlast words"):
            watch(["sh", "-c", "echo last words >&2"], lambda server: server.wrapper.wait())

    def test_a_server_without_the_allocator_is_refused(self):
        with self.assertRaisesRegex(Failure, "did not load libnone.so"):
            watch(["sh", "-c", "echo; read line"], lambda server: server.read_line(),
                  Allocator("none", "libnone.so"))

    def test_a_failed_load_leaves_no_server_behind(self):
        started = []

        def load(server):
            server.read_line()
            started.extend(descendants(server.wrapper.pid))
            raise Failure("the load failed")

        with self.assertRaisesRegex(Failure, "the load failed"):
            watch(["sh", "-c", "echo; exec sleep 100"], load)
        self.assertEqual([Path(f"/proc/{pid}").exists() for pid in started], [False])

    def test_the_caller_s_settings_cannot_send_the_load_to_another_database(self):
        with mock.patch.dict(os.environ, PGSERVICE="other"):
            self.assertNotIn("PGSERVICE", run(["env"]).stdout)

    def test_each_installed_server_serves_under_fitalloc(self):
        for workload in servers.WORKLOADS:
            with self.subTest(workload.name):
                if not find_program(workload.program) or not are_installed(workload.packages):
                    self.skipTest("not installed")
                result = in_scratch(workload.measure, Allocator(SUBJECT, drop_in(BUILD)), BUILD,
                                    True)
                self.assertGreater(result["per_second"], 0)
                self.assertGreater(result["idle_kib"], MIB)


def are_installed(packages):
    try:
        return all(run(["dpkg-query", "-W", "-f=${db:Status-Status}", each]).stdout == "installed"
                   for each in packages)
    except Failure:
        return False

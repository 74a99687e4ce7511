"""The benchmark programs, on a small share of their work. Nothing here depends on speed."""
import json
import os
import unittest
from pathlib import Path

from comparison.system import Failure, run
from comparison.workloads import LATENCY, MICROBENCHMARKS

BUILD = Path(os.environ["BENCH_BUILD"])
SMALL_SCALE = {"BENCH_SCALE": "0.002"}


def output_of(program, *arguments, env=SMALL_SCALE):
    return run([BUILD / "bench" / program, *arguments], env).stdout


def cases_of(program, pattern="."):
    output = output_of(program, "--benchmark_format=json", f"--benchmark_filter={pattern}")
    return {case["name"].split("/iterations")[0]: case for case in json.loads(output)["benchmarks"]}


class Programs(unittest.TestCase):
    def test_every_workload_runs_and_is_known_to_compare(self):
        self.assertEqual(list(cases_of("workloads")), [*MICROBENCHMARKS, LATENCY.name])

    def test_each_coursework_case_starts_on_a_fresh_heap(self):
        cases = cases_of("coursework", "^(equal|small)/1/(ff|bf)")
        self.assertEqual(cases["equal/1/ff"]["segment_bytes"], 20000 * (128 + 16))
        self.assertEqual(cases["equal/1/bf"]["segment_bytes"], 20000 * (128 + 16))
        self.assertAlmostEqual(cases["equal/1/bf"]["fragmentation"], 0.45, places=3)

    def test_the_two_designs_differ_for_first_fit(self):
        rows = [line.split() for line in output_of("coursework", "--designs").splitlines()]
        row = next(row for row in rows if row[:1] == ["small"] and row[2] == "ff")
        self.assertGreater(int(row[7]), int(row[4]))  # the segments

    def test_coursework_runs_at_every_thread_count(self):
        cases = cases_of("coursework", "^small/.*/wf")
        self.assertEqual(list(cases), [f"small/{threads}/wf" for threads in (1, 2, 8, 32)])

    def test_contention_runs_with_and_without_the_one_lock(self):
        self.assertEqual(list(cases_of("contention", "^bf/8/")),
                         ["bf/8/bin_locks", "bf/8/one_lock"])

    def test_scaling_reports_a_segment_that_holds_the_requests(self):
        figures = json.loads(output_of("scaling", "bf", "100"))
        self.assertGreater(figures["segment_bytes"], figures["requested_bytes"])

    def test_the_size_map_takes_fewer_blocks_only_of_large_sizes(self):
        for cell, blocks in (("batches 16 16", 2048), ("mixed 16 1", 512), ("churn 4M 1", 64),
                             ("churn 4M 2", 64), ("handoff 4M 16", 8)):
            figures = json.loads(output_of("size_map", *cell.split()))
            self.assertEqual(figures["blocks"], blocks)
            self.assertGreaterEqual(figures["pairs"], blocks)

    def test_bad_arguments_are_named(self):
        for arguments, message in ((["coursework", "--table", "0"], "THREADS .* not '0'"),
                                   (["coursework", "--tabel"], "unrecognized .* --tabel"),
                                   (["workloads", "--benchmark_filter=nil"], "Failed to match"),
                                   (["size_map", "churn", "4KB", "1"], "SIZE .* not '4KB'"),
                                   (["size_map", "churn", "1G", "1"], "SIZE .* not '1G'"),
                                   (["size_map", "handoff", "16", "1"], "even number"),
                                   (["busy_thread", "heap"], "usage"),
                                   (["busy_thread", "sleepers", "x"], "THREADS .* not 'x'"),
                                   (["longest_call", "2T"], "HEAP_SIZE .* not '2T'"),
                                   (["scaling", "ff", "-1"], "LIVE_BLOCKS .* not '-1'")):
            with self.subTest(arguments), self.assertRaisesRegex(Failure, message):
                output_of(*arguments)
        with self.assertRaisesRegex(Failure, "BENCH_SCALE .* not 'half'"):
            output_of("workloads", env={"BENCH_SCALE": "half"})

"""bench/compare from end to end, with glibc as the only peer."""
import json
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

from comparison.allocators import PEERS
from comparison.system import ROOT, Failure, run
from comparison.workloads import in_scratch

from .test_programs import BUILD, SMALL_SCALE


class Compare(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.stem = Path(folder.name) / "it's v1.0"

    def compare(self, *arguments):
        return run([sys.executable, "-B", ROOT / "bench/compare", "--no-build", "--build", BUILD,
                    "-o", self.stem, "-a", "fitalloc,glibc", "-w", "trivial", *arguments],
                   SMALL_SCALE).stdout

    def results(self):
        return json.loads(Path(f"{self.stem}.json").read_text())

    def test_a_run_writes_results_and_a_chart_and_can_be_shown_again(self):
        printed = self.compare("-w", "pairs/2,latency,trivial", "-r", "2", "--markdown")
        self.assertEqual(len(self.results()["workloads"]["pairs/2"]["fitalloc"]), 2)
        self.assertIn("| geometric mean |", printed)
        chart = ElementTree.parse(f"{self.stem}.svg").getroot()
        self.assertIn("pairs/2", "".join(chart.itertext()))
        self.assertEqual(self.compare("--show", f"{self.stem}.json", "--markdown"), printed)

    def test_chosen_cells_of_the_size_map_are_measured_and_drawn(self):
        self.compare("-w", "size_map", "--cells", "*/4K/2,^mixed", "--quick")
        self.assertEqual(list(self.results()["workloads"]),
                         [f"size_map/{each}/4K/2" for each in ("batches", "churn", "handoff")])
        chart = Path(f"{self.stem}-size-map.svg")
        drawn = chart.read_text()
        self.assertIn("handoff, 2 threads", "".join(ElementTree.fromstring(drawn).itertext()))
        chart.unlink()
        self.compare("--show", f"{self.stem}.json")
        self.assertEqual(chart.read_text(), drawn)

    def test_sleepers_a_deep_heap_and_the_longest_call_get_verdicts(self):
        printed = self.compare("-w", "sleepers,deep_heap,latency", "--quick")
        for target in ("A busy thread beside", "A busy thread on top", "Longest call, maximum"):
            self.assertRegex(printed, f"(met|MISSED) +{target}")
        small, large = (self.results()["workloads"][f"latency/{heap}"]["glibc"][0]
                        for heap in ("205M", "2G"))
        self.assertGreater(large["holes"], 5 * small["holes"])
        self.assertGreater(large["calls"], large["holes"])

    def test_programs_on_one_core_wait_for_each_other(self):
        self.assertIn("on one core, CPU seconds", self.compare("-w", "one_core/perl", "--quick"))
        for [sample] in self.results()["workloads"]["one_core/perl"].values():
            self.assertGreater(sample["seconds"], 1.2 * sample["cpu_seconds"])

    def test_the_servers_memory_is_drawn_over_time(self):
        sample = {"per_second": 1, "peak_kib": 9, "idle_kib": 1, "timeline": [[-1, 9], [5, 1]]}
        Path(f"{self.stem}.json").write_text(json.dumps({
            "machine": {}, "method": {}, "versions": {}, "studies": {}, "failures": {},
            "workloads": {"servers/ruby": {"fitalloc": [sample], "it's": [sample]}}}))
        self.compare("--show", f"{self.stem}.json")
        chart = ElementTree.parse(f"{self.stem}-servers.svg").getroot()
        self.assertLessEqual({"ruby", "fitalloc", "it's"}, set(map(str.strip, chart.itertext())))

    def test_a_failed_step_loses_no_other(self):
        with self.assertRaisesRegex(Failure, "(?s)exit status 2.*pairs/1 .* failed"):
            self.compare("--variant", "typo=polcy=best", "-a", "typo", "-w", "pairs/1,contention",
                         "--quick")
        self.assertEqual(list(self.results()["failures"]), ["pairs/1"])
        self.assertEqual(list(self.results()["studies"]), ["contention"])

    def test_bad_input_is_named_before_anything_is_measured(self):
        for arguments, message in (
                (["-w", "piars"], "no workload matches 'piars'"),
                (["-a", "glibc,^glibc"], "leaves no allocator"),
                (["--cells", "handoff/16/1"], "no cell matches"),
                (["-r", "0"], "at least 1"),
                (["-o", "/dev/null/x"], "no such folder"),
                (["--library", "x"], "wants NAME=PATH"),
                (["--library", "x=/dev/null/x.so"], "no such file"),
                (["--library", f"glibc={__file__}"], "two allocators are named"),
                (["--show", __file__], "does not hold results")):
            with self.subTest(arguments), self.assertRaisesRegex(Failure, message):
                self.compare(*arguments)
        self.assertEqual(list(self.stem.parent.iterdir()), [])

    def test_a_library_that_does_not_replace_malloc_is_refused(self):
        with self.assertRaisesRegex(Failure, "does not take effect.* malloc from libc.so.6"):
            self.compare("--library", f"plain={BUILD}/libfitalloc.so", "-a", "plain")


class Measure(unittest.TestCase):
    def test_peak_rss_is_the_command_s_and_not_its_caller_s(self):
        ballast = b"x" * (128 << 20)
        command = ["dd", "if=/dev/zero", "of=/dev/null", "bs=32M", "count=1"]
        usage = in_scratch(lambda trial: trial.measure(command)[0], PEERS[0], BUILD, True)
        self.assertGreater(usage["rss_kib"], 30 << 10)
        self.assertLess(usage["rss_kib"], len(ballast) / 2 / 1024)

    def test_huge_pages_can_be_turned_off(self):
        status = in_scratch(lambda trial: trial.measure(["cat", "/proc/self/status"])[1],
                            PEERS[0], BUILD, False)
        self.assertRegex(status, r"THP_enabled:\s+0")

"""Runs subject.c under a checker, with blocks from each source."""
import os
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor

SOURCES = ("ff", "bf", "fit", "heap", "buffer")


class CheckerTest(unittest.TestCase):
    launcher = ()

    def runs(self, scenario, sources):
        def run(source):
            return subprocess.run([*self.launcher, os.environ["SUBJECT"], scenario, source],
                                  capture_output=True, text=True)

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return zip(sources, pool.map(run, sources))

    def assert_seen(self, scenario, *patterns, sources=SOURCES):
        """The report must match each pattern, and name the function that made the mistake."""
        for source, result in self.runs(scenario, sources):
            with self.subTest(source):
                self.assertEqual(result.returncode, 1, result.stderr)
                for pattern in (*patterns, rf"(:|in) {scenario} .*subject\.c"):
                    self.assertRegex(result.stderr, pattern)

    def assert_clean(self, scenario):
        for source, result in self.runs(scenario, SOURCES):
            with self.subTest(source):
                self.assertEqual(result.stderr, "")
                self.assertEqual(result.returncode, 0)

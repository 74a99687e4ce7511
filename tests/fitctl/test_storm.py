"""Every command, over and over, against threads that contend, fork and check their blocks.
ci/stress also runs this with the library under ThreadSanitizer."""

import os
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

from control import FITCTL, TOTALS, Case, stats_of
from harness import PATIENCE, output_of

SECONDS = float(os.environ.get("STORM_SECONDS", 4))


class Storm(Case):
    def test_no_command_harms_the_process(self):
        subject = self.start("storm", options=os.environ.get("FITALLOC_OPTIONS", ""))
        pid, end = subject.pid, time.monotonic() + SECONDS

        def repeat(*commands):
            while True:
                for words in commands:
                    output_of([FITCTL, *words])
                if time.monotonic() > end:
                    return

        def watch_totals():
            before = stats_of(pid)
            while time.monotonic() < end:
                time.sleep(0.1)
                after = stats_of(pid)
                for total in TOTALS:
                    self.assertGreaterEqual(after[total], before[total], total)
                before = after

        loops = [
            [["list"], ["stats", pid], ["stats", "--prometheus", pid], ["top", pid, "--count=1"]],
            [["purge", pid, "--wait"]],
            [["set", pid, options, "--wait"] for options in
             ("cache_budget=0,policy=first", "cache_budget=auto,policy=best,profile_sample=64K")],
            [["profile", pid, "--seconds=0.1", "--sample=8K", "--wait", "--out", self.out]]]
        with ThreadPoolExecutor(len(loops) + 1) as pool:
            jobs = [pool.submit(repeat, *loop) for loop in loops] + [pool.submit(watch_totals)]
        for job in jobs:
            job.result()
        subject.do("calm")
        subject.process.stdin.close()
        self.assertEqual(subject.process.wait(PATIENCE), 0)


if __name__ == "__main__":
    unittest.main()

"""fitctl profile."""

import os
import re
import shutil
import signal
import sys
import time
import unittest
from pathlib import Path

from control import FITCTL, NO_ANSWER, SUBJECT, Case, fitctl, status_of
from harness import BUILD, output_of, wait_until

HAS_NAMES = "libdw" in output_of(["ldd", FITCTL])


class Profiling(Case):
    def totals(self):
        """The bytes that are live, and all that were allocated."""
        header = re.match(r"heap profile: \d+: (\d+) \[\d+: (\d+)\] @", self.out.read_text())
        return int(header[1]), int(header[2])

    @staticmethod
    def sampling_mean(subject):
        library = BUILD / "libfitalloc.so"
        offset = re.search(r"(\w+) b sampling_mean", output_of(["nm", library]))[1]
        start = re.search(r"(\w+)-.*libfitalloc", Path(f"/proc/{subject.pid}/maps").read_text())[1]
        with open(f"/proc/{subject.pid}/mem", "rb", 0) as memory:
            word = os.pread(memory.fileno(), 8, int(start, 16) + int(offset, 16))
        return int.from_bytes(word, sys.byteorder)

    def test_it_names_the_leak_first_and_pprof_agrees(self):
        subject = self.start("leak")
        result = fitctl("profile", subject.pid, "--seconds", 1, "--sample", "16K", "--wait",
                        "--out", self.out)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertNotIn("too few", result.stderr)
        if HAS_NAMES or "FITALLOC_ALL_TOOLS" in os.environ:
            first, second = result.stdout.split("\n\n")[1:3]
            self.assertRegex(first, r"^.* live \((9\d|100)%\)(.|\n)*leak_here +subject.c:\d+")
            self.assertIn("churn_here", second)
        if shutil.which("google-pprof") or "FITALLOC_ALL_TOOLS" in os.environ:
            self.assertRegex(output_of(["google-pprof", "--text", SUBJECT, self.out]),
                             r"(99|100)\.\d% leak_here")

    def test_the_estimate_is_of_this_run_alone_and_sampling_then_ends(self):
        subject = self.start()
        for _ in range(2):
            tool = self.begin_sampling(subject, "--seconds=1000", "--sample=1K")
            subject.do(*["churn"] * 10)
            tool.send_signal(signal.SIGINT)
            self.assert_ends(tool, 128 + signal.SIGINT, "wrote")
            self.assertAlmostEqual(self.totals()[1] / (10 * 4000 * 48), 1, delta=0.05)
        self.assertEqual(subject.do("sampling"), "no")

    def test_too_few_samples_get_advice_even_if_the_process_has_gone_to_sleep(self):
        subject = self.start()
        tool = self.begin_sampling(subject, "--seconds=0.2")
        self.assert_ends(tool, 0, r"too few samples \(0\).*--seconds.*--sample 1K")

    def test_a_fitctl_that_is_killed_does_not_leave_it_sampling(self):
        subject = self.start()
        tool = self.begin_sampling(subject, "--seconds=1000")
        for _ in range(2):  # each sample that comes this late looks for a heartbeat
            time.sleep(2.1)
            self.assertEqual(subject.do("sampling"), "yes")
        tool.kill()
        wait_until(lambda: subject.do("sampling") == "no", "the lease has lapsed")
        self.assertEqual(os.listdir(self.folder), [])
        self.begin_sampling(subject)

    def test_sampling_ends_even_if_no_sample_ever_comes(self):
        subject = self.start()
        tool = self.begin_sampling(subject, "--seconds=1000", "--sample=1G")
        tool.terminate()
        self.assert_ends(tool, 128 + signal.SIGTERM, "too few")
        self.assertEqual(self.sampling_mean(subject), 1 << 30)
        subject.do("churn")
        self.assertEqual(self.sampling_mean(subject), 0)

    def test_the_first_thread_may_end_meanwhile(self):
        subject = self.start()
        tool = self.begin_sampling(subject, "--seconds=1000")
        subject.do("end-main", "spike")
        wait_until(lambda: status_of(subject.pid, "State") == "Z", "that thread has ended")
        tool.terminate()
        self.assert_ends(tool, 128 + signal.SIGTERM, "wrote")
        self.assertIn(str(SUBJECT), self.out.read_text())

    def test_a_second_is_refused_but_other_requests_are_served(self):
        subject = self.start()
        self.begin_sampling(subject, "--seconds=1000")
        self.assert_refused(fitctl("profile", subject.pid, "--out", self.out), "another fitctl")
        self.assertEqual(subject.serve(self.begin("purge", subject.pid, "--wait"))[0], 0)
        self.assertEqual(subject.do("sampling"), "yes")

    def test_a_forked_child_does_not_sample(self):
        subject = self.start()
        tool = self.begin_sampling(subject, "--seconds=1000")
        self.assertEqual(subject.do("child-sampling"), "no")
        tool.terminate()
        self.assert_ends(tool, 128 + signal.SIGTERM, "forked meanwhile")

    def test_a_process_that_ends_leaves_what_was_sampled(self):
        subject = self.start("leak")
        tool = self.begin("profile", subject.pid, "--seconds=1000", "--sample=4K", "--wait",
                          "--out", self.out)
        wait_until(lambda: "samples" in tool.stderr.readline(), "it shows its progress")
        subject.process.kill()
        output = self.assert_ends(tool, 1, "has exited, so the profile ends")
        self.assertIn("top call sites", output)
        self.assertGreater(self.totals()[0], 0)

    def test_a_process_that_profiles_itself_goes_on_doing_so(self):
        subject = self.start("spike", options=f"profile={self.folder}/own")
        tool = self.begin("profile", subject.pid, "--seconds=0.1", "--wait", "--out", self.out)
        status, _, errors = subject.serve(tool, "idle")
        self.assertEqual((status, subject.do("sampling")), (0, "yes"))
        self.assertIn("profiles itself", errors)
        self.assertGreaterEqual(self.totals()[1], 40 << 20)

    def test_a_failure_leaves_an_older_file_alone(self):
        subject = self.start("warm")
        self.out.write_text("older")
        self.assert_refused(fitctl("profile", subject.pid, "--wait=0.1", "--out", self.out),
                            "withdrawn", NO_ANSWER)
        self.assert_refused(fitctl("profile", subject.pid, "--out", self.folder / "no/file"),
                            "cannot write")
        self.assertEqual((os.listdir(self.folder), self.out.read_text(), subject.do("sampling")),
                         (["out.heap"], "older", "no"))


if __name__ == "__main__":
    unittest.main()

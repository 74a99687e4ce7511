"""purge and set, which the process must serve."""

import os
import re
import signal
import subprocess
import time
import unittest

from control import NO_ANSWER, STATIC_SUBJECT, SUBJECT, Case, fitctl, status_of, wait_for_polls
from harness import wait_until


def limit_of(subject, word="report"):
    return subject.report(word)["options"]["limit"]


class Serving(Case):
    def test_the_next_call_of_any_kind_serves_a_request(self):
        for call in ("small", "medium", "zeroed", "aligned", "realloc", "free", "ff", "heap",
                     "idle"):
            with self.subTest(call):
                subject = self.start("warm")
                tool = self.begin("set", subject.pid, "limit=5G", "--wait")
                wait_for_polls(tool)
                subject.do(call)
                if limit_of(subject) == "0":  # a slow machine may have come between two letters
                    wait_for_polls(tool)
                    subject.do(call)
                self.assertEqual(limit_of(subject), str(5 << 30))
                self.assert_ends(tool, 0, "^$")

    def test_purge_gives_memory_back_and_says_how_much(self):
        for command in (SUBJECT, STATIC_SUBJECT):
            subject = self.start("spike", command=[command], options="purge_delay=never")
            status, output, _ = subject.serve(self.begin("purge", subject.pid, "--wait"))
            self.assertEqual(status, 0)
            gone, before, _ = re.findall(r"([\d.]+) .iB", output)
            self.assertAlmostEqual(float(gone), 40, delta=4)
            self.assertLess(int(status_of(subject.pid, "VmRSS")) / 1024, float(before) - 36)

    def test_complaints_go_to_fitctl_and_the_other_options_are_set(self):
        subject = self.start("warm", stderr=subprocess.PIPE)
        options = "colour\033=red,limit=5G,policy=odd,policy_heap_order=size"
        status, _, errors = subject.serve(self.begin("set", subject.pid, options, "--wait"))
        self.assertEqual(status, 1)
        self.assertRegex(errors, r"unknown option 'colour\?'.*\n.*bad value 'odd'.*\n.*is refused")
        self.assertEqual(limit_of(subject), str(5 << 30))
        _, listing, _ = subject.serve(self.begin("set", subject.pid, "help", "--wait"))
        self.assertIn("purge_delay=", listing)
        self.assertEqual(subject.process.communicate()[1], "")

    def test_no_request_needs_a_further_system_call(self):
        subject = self.start("spike")
        if subject.do("sandbox") != "ok" and "FITALLOC_ALL_TOOLS" not in os.environ:
            self.skipTest("the subject was built without libseccomp")
        self.assertEqual(status_of(subject.pid, "Seccomp"), "2")
        for words in (["purge"], ["set", "huge_pages=off,help"],
                      ["profile", "--seconds=0.3", "--sample=1K", "--out", self.folder / "out"]):
            tool = self.begin(words[0], subject.pid, *words[1:], "--wait")
            self.assertEqual(subject.serve(tool)[0], 0)
        self.assertNotRegex((self.folder / "out").read_text(), r"^heap profile: 0: 0 \[0:")

    def test_many_at_once_each_get_their_own_reply(self):
        subject = self.start("leak")
        tools = [self.begin("set", subject.pid, f"name{i}=1", "--wait") for i in range(12)]
        for i, tool in enumerate(tools):
            self.assert_ends(tool, 1, f"^fitalloc: unknown option 'name{i}'[^\n]*\nfitctl: ")


class Withdrawing(Case):
    def assert_nothing_is_set(self, subject):
        subject.do("churn")
        self.assertEqual(limit_of(subject), "0")

    def test_a_process_that_makes_no_call_never_gets_the_request(self):
        subject = self.start("warm")
        what = [subject.pid, "limit=5G"]
        for words in ([*what, "--wait", 0.1], ["--wait=0.1", *what], ["--wait", 0.1, *what], what):
            self.assert_refused(fitctl("set", *words), "made no call .* withdrawn", NO_ANSWER)
        self.assert_nothing_is_set(subject)

    def test_a_stopped_process_is_said_to_be_so(self):
        subject = self.start()
        subject.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: status_of(subject.pid, "State") == "T", "it has stopped")
        self.assert_refused(fitctl("purge", subject.pid, "--wait=0.1"), "is stopped", NO_ANSWER)

    def test_an_interrupt_withdraws_the_request(self):
        subject = self.start()
        tool = self.begin("set", "--wait", subject.pid, "limit=5G")
        wait_for_polls(tool)
        tool.terminate()
        self.assert_ends(tool, 128 + signal.SIGTERM, "withdrawn")
        self.assert_nothing_is_set(subject)

    def test_the_request_of_a_fitctl_that_is_killed_expires(self):
        subject = self.start()
        tool = self.begin("set", subject.pid, "limit=5G", "--wait")
        wait_for_polls(tool)
        tool.kill()
        tool.wait()
        time.sleep(3.1)
        self.assert_nothing_is_set(subject)

    def test_a_forked_child_does_not_serve_its_parents_request(self):
        subject = self.start()
        tool = self.begin("set", subject.pid, "limit=5G", "--wait")
        wait_for_polls(tool)
        self.assertEqual(limit_of(subject, "child-report"), "0")
        self.assertEqual(subject.serve(tool)[0], 0)

    def test_a_new_program_with_the_same_id_and_addresses_is_not_written_to(self):
        subject = self.start(command=["setarch", "-R", SUBJECT])
        tool = self.begin("set", subject.pid, "limit=5G", "--wait")
        wait_for_polls(tool)
        tool.send_signal(signal.SIGSTOP)
        subject.do("exec", "ping")
        tool.send_signal(signal.SIGCONT)
        status, _, errors = subject.serve(tool)
        self.assertEqual((status, errors),
                         (1, f"fitctl: process {subject.pid} has executed another program\n"))
        self.assert_nothing_is_set(subject)

    def test_a_process_that_exits_is_said_to_have(self):
        subject = self.start()
        tool = self.begin("purge", subject.pid, "--wait")
        wait_for_polls(tool)
        subject.process.kill()
        self.assert_ends(tool, 1, "has exited")


if __name__ == "__main__":
    unittest.main()

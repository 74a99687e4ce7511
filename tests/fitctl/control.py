"""Starts the subject, talks to it, and runs fitctl on it."""

import contextlib
import json
import re
import select
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, PATIENCE, environment, output_of, run, running, wait_until

FITCTL = BUILD / "fitctl"
SUBJECT = BUILD / "tests/fitctl/fitctl_subject"
STATIC_SUBJECT = BUILD / "tests/fitctl/fitctl_static_subject"
NO_ANSWER = 3
CONTROL_CHARACTER = "[\x00-\x09\x0b-\x1f\x7f-\x9f]"
TOTALS = ("searches", "search_steps", "lock_acquisitions", "contended_acquisitions")


def fitctl(*words, **options):
    return run([FITCTL, *words], **options)


def stats_of(pid):
    return json.loads(output_of([FITCTL, "stats", pid, "--json"]))


def listed():
    """Each process's row, by its ID."""
    rows = output_of([FITCTL, "list"]).splitlines()[1:]
    return {int(row.split()[0]): row for row in rows}


def status_of(pid, field):
    return re.search(rf"^{field}:\s+(\S+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1]


def wait_for_polls(tool):
    """Until a fitctl holds a turn and has slept a few times, so its letter has been posted."""
    def holds_lock():
        assert tool.poll() is None, tool.communicate()
        with contextlib.suppress(FileNotFoundError):
            return any("lock:" in path.read_text()
                       for path in Path(f"/proc/{tool.pid}/fdinfo").iterdir())

    wait_until(holds_lock, "fitctl has its turn")
    first = int(status_of(tool.pid, "voluntary_ctxt_switches"))
    wait_until(lambda: int(status_of(tool.pid, "voluntary_ctxt_switches")) > first + 2,
               "fitctl has rung")


class Subject:
    def __init__(self, process):
        self.process, self.pid = process, process.pid

    def do(self, *words):
        for word in words:
            self.process.stdin.write(word + "\n")
            self.process.stdin.flush()
            answer = self.process.stdout.readline()
            assert answer, f"the subject ended with {self.process.wait(PATIENCE)} on '{word}'"
        return answer.strip()

    def report(self, word="report"):
        return json.loads(self.do(word))

    def serve(self, tool, word="churn"):
        """Makes calls until the tool has ended. Returns its status and its two outputs."""
        wait_until(lambda: self.do(word) and tool.poll() is not None, "fitctl has ended")
        return (tool.returncode, *tool.communicate())


class Case(unittest.TestCase):
    def setUp(self):
        self.stack = contextlib.ExitStack()
        self.addCleanup(self.stack.close)
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.out = self.folder / "out.heap"

    def start(self, *words, command=(SUBJECT,), options="", preload="", **settings):
        subject = Subject(self.stack.enter_context(running(
            command, env=environment(preload, FITALLOC_OPTIONS=options), stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, **settings)))
        subject.do("ping", *words)
        return subject

    def begin(self, *words):
        """Starts fitctl, and does not wait for it."""
        return self.stack.enter_context(
            running([FITCTL, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE))

    def begin_sampling(self, subject, *words):
        tool = self.begin("profile", subject.pid, "--out", self.out, "--wait", *words)
        wait_until(lambda: subject.do("idle") and select.select([tool.stderr], [], [], 0)[0],
                   "it samples")
        self.assertIn("sampling process", tool.stderr.readline())
        return tool

    def assert_refused(self, result, cause, status=1):
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertRegex(result.stderr, f"^fitctl: .*{cause}")

    def assert_ends(self, tool, status, message):
        output, errors = tool.communicate(timeout=PATIENCE)
        self.assertEqual(tool.returncode, status, errors)
        self.assertRegex(errors, message)
        return output

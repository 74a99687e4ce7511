"""Runs the subject in a folder of its own, and reads what it leaves there."""

import re
import tempfile
import unittest
from collections import namedtuple
from pathlib import Path

from harness import BUILD, environment, run

SUBJECT = BUILD / "tests/profile/profile_subject"
STATIC_SUBJECT = BUILD / "tests/profile/profile_static_subject"
PLUGIN = BUILD / "libprofile_plugin.so"

Totals = namedtuple("Totals", "live_count live_bytes count bytes")


def totals_of(profile):
    head = re.match(r"heap profile: (\d+): (\d+) \[(\d+): (\d+)\] @ heapprofile\n",
                    profile.read_text())
    return Totals(*map(int, head.groups()))


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def play(self, scenario, options, status=0, program=SUBJECT, **variables):
        result = run([program, scenario, PLUGIN], cwd=self.folder,
                     env=environment(FITALLOC_OPTIONS=options, **variables))
        self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        return result

    def profiles(self):
        return sorted(self.folder.glob("*.heap"))

"""What the tests of fitlab share. CTest sets FITLAB_BUILD to the build folder."""
import collections
import csv
import json
import os
import pathlib
import struct
import subprocess
import tempfile
import unittest

BUILD = pathlib.Path(os.environ["FITLAB_BUILD"]).resolve()
FITLAB = BUILD / "fitlab"
TRACES = pathlib.Path(__file__).resolve().parent / "traces"
TIMEOUT = 500

# The trace format, written from docs/fitlab.md and sharing nothing with the C code.
HEADER = struct.Struct("<8sIIQQ")
RECORD = struct.Struct("<BBHIQQQ")
MAGIC, CLOSED = b"\x89FITLAB\n", 1 << 63
UNWRITTEN, START, FORK, EXIT, ALLOCATE, RESIZE, FREE = range(7)
Record = collections.namedtuple(
    "Record", "kind alignment_log2 thread process address old_address size",
    defaults=(0, 1, 1, 0, 0, 0))


def read_trace(path):
    return [Record(*fields) for fields in RECORD.iter_unpack(path.read_bytes()[HEADER.size:])]


def pack_trace(records, version=1):
    header = HEADER.pack(MAGIC, version, 0, len(records) | CLOSED, 0)
    return header + b"".join(RECORD.pack(*record) for record in records)


def by_policy(rows, key):
    return {row["policy"]: row[key] for row in rows}


class LabTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = pathlib.Path(folder.name)
        self.trace = self.folder / "the trace"

    def fitlab(self, *arguments, status=0, program=FITLAB, **options):
        done = subprocess.run([program, *arguments], capture_output=True, encoding="utf-8",
                              cwd=self.folder, timeout=TIMEOUT, **options)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def json(self, command, *arguments, **options):
        return json.loads(self.fitlab(command, "--json", *arguments, **options).stdout)

    def csv(self, *arguments):
        return list(csv.DictReader(self.fitlab(*arguments, "--csv").stdout.splitlines()))

    def run_rows(self, words):
        return self.json("run", *words.split())["results"]

    def assert_refused(self, arguments, message, status=1, **options):
        done = self.fitlab(*arguments, status=status, **options)
        self.assertIn(message, done.stderr)
        self.assertEqual(done.stdout, "")

    def start(self, *arguments, **options):
        """Runs fitlab in the background, until the end of the test at the latest."""
        process = subprocess.Popen([FITLAB, *arguments], cwd=self.folder, **options)
        self.addCleanup(process.communicate, timeout=TIMEOUT)
        self.addCleanup(process.terminate)
        return process

"""fitlab record, on the scenes of subject.c and subject.cpp."""
import mmap
import os
import pathlib
import signal
import subprocess
import unittest

from lab import ALLOCATE, BUILD, EXIT, FORK, FREE, RESIZE, START, LabTest, read_trace

SUBJECT = BUILD / "tests/fitlab/fitlab_subject"
HERE = pathlib.Path(__file__).resolve().parent
STUDENT, WDIR = HERE / "students/my_malloc.c", BUILD / "coursework"
MANY, THREADS, FORKS = 100_000, 4, 20
DROP_IN = {**os.environ, "LD_PRELOAD": "libfitalloc_malloc.so", "LD_LIBRARY_PATH": str(BUILD)}
SLOW = {**DROP_IN, "LD_PRELOAD": "libslow_allocator.so"}


class Record(LabTest):
    def record(self, *command, **options):
        done = self.fitlab("record", "-o", self.trace.name, "--", *command, **options)
        self.assertNotIn("cannot be preloaded", done.stderr)
        return read_trace(self.trace)

    def count(self, size):
        return sum(r.kind == ALLOCATE and r.size == size for r in read_trace(self.trace))

    def assert_warns(self, message):
        self.assertIn(message, self.fitlab("replay", self.trace).stderr)

    def assert_whole(self):
        replay = self.json("replay", self.trace)
        self.assertEqual(replay["warnings"], [])
        return replay

    def test_every_c_entry_point_is_recorded_and_no_failed_call(self):
        page = mmap.PAGESIZE
        for environment in None, DROP_IN:
            records = self.record(SUBJECT, "entry-points", env=environment)
            calls = [(r.kind, r.size, 1 << r.alignment_log2) for r in records if r.size]
            self.assertEqual(calls[-10:], [
                (ALLOCATE, 1001, 1), (ALLOCATE, 1002, 1), (ALLOCATE, 1003, 1), (RESIZE, 1004, 1),
                (RESIZE, 1005, 1), (ALLOCATE, 1006, 64), (ALLOCATE, 1024, 128),
                (ALLOCATE, 1008, 256), (ALLOCATE, 1009, page), (ALLOCATE, page, page)])
            replay = self.assert_whole()
            self.assertEqual((replay["frees"], replay["unmatched"]), (8, 0))

    def build_course_program(self, *inputs):
        subprocess.run([os.environ.get("CC", "cc"), "-w", "-DBF", "-DWITH_BEST_FIT", f"-I{WDIR}",
                        HERE.parent / "programs/course_program.c", *inputs], cwd=self.folder,
                       check=True)

    def test_a_course_programs_calls_are_recorded_once_from_any_library(self):
        subprocess.run([os.environ.get("CC", "cc"), "-w", "-DWITH_BEST_FIT", "-shared", "-fPIC",
                        "-o", self.folder / "libmymalloc.so", STUDENT], check=True)
        for folder in WDIR, self.folder:
            self.build_course_program(f"-L{folder}", f"-Wl,-rpath={folder}", "-lmymalloc")
            self.record("./a.out")
            replay = self.assert_whole()
            self.assertEqual((self.count(128), replay["unmatched"]), (25001, 0))

    def test_calls_to_an_allocator_inside_the_program_are_said_to_be_missed(self):
        self.build_course_program(STUDENT)
        self.assertRegex(self.fitlab("record", "-o", self.trace, "./a.out").stderr,
                         "the calls to [bf]f_malloc were missed")

    def test_every_form_of_new_is_recorded_once_even_when_the_allocator_has_its_own(self):
        for environment in None, DROP_IN:
            records = self.record(f"{SUBJECT}_cxx", env=environment)
            pairs = [(taken.size, taken.alignment_log2)
                     for taken, given in zip(records, records[1:]) if 8000 < taken.size < 8010
                     and (given.kind, given.address) == (FREE, taken.address)]
            self.assertEqual(pairs, [(8001 + i, 7 if i >= 4 else 0) for i in range(8)])

    def test_threads_that_trade_blocks_amid_forks_are_recorded_in_a_possible_order(self):
        self.record(SUBJECT, "threads", env=SLOW)
        replay = self.assert_whole()
        self.assertEqual((self.count(2001), self.count(3002)), (MANY, FORKS))
        self.assertEqual(replay["processes"], 1 + FORKS)
        self.assertEqual(replay["threads"], 1 + THREADS + FORKS)
        self.assertEqual(replay["unmatched"], FORKS)  # the block that each child inherits

    def test_fork_and_exec_are_followed(self):
        life = [r for r in self.record(SUBJECT, "exec") if r.kind in (START, FORK, EXIT)]
        parent, child = life[0].process, life[1].process
        self.assertEqual([(r.kind, r.process, r.old_address) for r in life], [
            (START, parent, 0), (FORK, child, parent), (EXIT, child, 0),
            (START, parent, 0), (EXIT, parent, 0)])
        self.assertEqual(self.count(1001), 1)

    def test_a_shell_pipeline_leaves_a_whole_trace(self):
        self.record("sh", "-c", '"$0" entry-points | "$0" entry-points; "$0" entry-points', SUBJECT)
        self.assert_whole()
        self.assertEqual(self.count(1009), 3)

    def test_a_daemon_is_recorded_after_its_parent_ends(self):
        self.record(SUBJECT, "daemon")
        self.assertEqual(self.count(7001), MANY)

    def test_a_program_may_take_over_the_recorders_descriptor(self):
        own = self.folder / "own"
        own.write_text("mine")
        self.record(SUBJECT, "reuse-descriptors", own)
        self.assertEqual((self.count(5001), own.read_text()), (MANY, "mine"))

    def test_a_program_that_may_open_no_file_is_recorded(self):
        self.record(SUBJECT, "no-descriptors")
        self.assertEqual(self.count(5001), MANY)

    def test_a_trace_that_cannot_grow_spares_the_program_and_says_so(self):
        summary = self.json("record", "-o", self.trace, SUBJECT, "small-files", status=1)
        self.assertEqual(summary["records"] + summary["lost"], 2 * MANY + 2)
        self.assert_warns("could not be written: File too large")

    def test_a_killed_program_loses_no_record(self):
        self.record(SUBJECT, "killed", status=128 + signal.SIGKILL)
        self.assertEqual(self.count(6001), 1000)
        self.assert_warns("cut short")

    def start_waiting(self):
        process = self.start("record", "-o", self.trace, SUBJECT, "waiting",
                             stdout=subprocess.PIPE, start_new_session=True)
        self.assertEqual(process.stdout.readline(), b"ready\n")
        return process

    def test_killing_fitlab_too_loses_no_record(self):
        os.killpg(self.start_waiting().pid, signal.SIGKILL)
        self.assertEqual(self.json("replay", self.trace)["allocations"], 1000)
        self.assert_warns("fitlab record was killed")

    def test_a_signal_to_fitlab_reaches_the_program(self):
        process = self.start_waiting()
        process.terminate()
        self.assertEqual(process.wait(), 128 + signal.SIGTERM)

    def test_the_program_keeps_its_streams_and_status(self):
        done = self.fitlab("record", "-o", self.trace, "sh", "-c", "cat; exit 7",
                           input="text", status=7)
        self.assertEqual(done.stdout, "text")

    def test_a_command_that_cannot_start_leaves_the_earlier_trace(self):
        self.trace.write_text("earlier")
        self.assert_refused(["record", "-o", self.trace, "./absent"], "cannot run ./absent", 127)
        self.assertEqual([path.read_text() for path in self.folder.iterdir()], ["earlier"])

    def test_a_place_that_cannot_hold_a_trace_is_refused(self):
        self.assert_refused(["record", "-o", ".", "true"], "must be a regular file")
        self.assert_refused(["record", "-o", "no/folder", "true"], "cannot write no/folder")

    def test_an_installed_fitlab_finds_its_recorder_after_a_move(self):
        subprocess.run([os.environ["FITLAB_CMAKE"], "--install", BUILD / "tools/fitlab", "--prefix",
                        self.folder / "prefix"], check=True, capture_output=True)
        moved = (self.folder / "prefix").rename(self.folder / "with space: and colon")
        self.record(SUBJECT, "exec", program=moved / "bin/fitlab")
        self.assertEqual(self.count(1001), 1)
        self.assertTrue((moved / "share/man/man1/fitlab.1").exists())


if __name__ == "__main__":
    unittest.main()

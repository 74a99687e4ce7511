"""When profiles are written, and what must not go wrong meanwhile."""

import errno
import os
import re
import shutil
import signal
import unittest

from harness import DROP_IN, MIB, environment, output_of, running
from subject import STATIC_SUBJECT, SUBJECT, InFolder, totals_of

NOBODY = 65534


class Files(InFolder):
    def own_figures(self):
        [profile] = self.profiles()
        comment = profile.read_text().splitlines()[1]
        return {name: int(value) for name, value in re.findall(r"(\w+)=(\d+)", comment)}

    def test_an_unchanged_program_leaves_one_profile_named_for_it(self):
        env = environment(DROP_IN, FITALLOC_OPTIONS="profile='a b',profile_sample=1")
        process_id = output_of(["bash", "-c", "echo $$"], cwd=self.folder, env=env).strip()
        self.assertEqual(os.listdir(self.folder), [f"a b.{process_id}.0001.heap"])
        self.assertGreater(totals_of(*self.profiles()).count, 100)

    def test_the_unwinder_is_no_further_library(self):
        env = environment(DROP_IN, FITALLOC_OPTIONS="profile=p,profile_sample=1")
        maps = output_of(["cat", "/proc/self/maps"], cwd=self.folder, env=env)
        self.assertIn("libfitalloc_malloc", maps)
        self.assertNotRegex(maps, "libgcc|libunwind")

    def test_a_killed_process_leaves_a_profile_from_near_its_peak(self):
        self.play("grow_and_be_killed", "profile=p,profile_growth=8M", -signal.SIGKILL)
        levels = [0] + [totals_of(profile).live_bytes for profile in self.profiles()]
        for before, after in zip(levels, levels[1:]):
            self.assertTrue(8 * MIB <= after - before < 9 * MIB, levels)
        self.assertGreater(levels[-1], 44 * MIB)

    def test_a_restart_with_the_same_id_replaces_nothing(self):
        self.play("restart", "profile=p")
        first, second = map(totals_of, self.profiles())
        self.assertLess(first.live_bytes, 2 * MIB)
        self.assertGreater(second.live_bytes, 48 * MIB)

    def test_a_bad_path_gives_one_warning_that_names_it(self):
        result = self.play("grow", "profile=missing/p,profile_growth=1M")
        self.assertRegex(result.stderr, rf"\Afitalloc: cannot write '{self.folder}/missing/p\.\d+"
                                        r"\.0001\.heap': No such file or directory\n\Z")

    def test_no_reader_sees_half_a_profile(self):
        latest, reads = self.folder / "latest.heap", 0
        env = environment(FITALLOC_OPTIONS="profile=p")
        with running([SUBJECT, "dump_often"], cwd=self.folder, env=env) as process:
            while process.poll() is None or (reads == 0 and latest.exists()):
                if latest.exists():
                    self.assertRegex(latest.read_text(), r"(?s)\Aheap profile: .*\[stack\].*\n\Z")
                    reads += 1
        self.assertEqual(process.returncode, 0)
        self.assertEqual(len(os.listdir(self.folder)), 2)

    def test_sampling_every_call_survives_dlopen_exceptions_fork_and_thread_exit(self):
        self.assertEqual(self.play("hazards", "profile=p,profile_sample=1").stderr, "")
        self.assertEqual(len(self.profiles()), 31)

    def test_samples_are_bounded_and_the_rest_reported(self):
        result = self.play("many_samples", "profile=p,profile_sample=1")
        self.assertRegex(result.stderr, r"\Afitalloc: too many live samples.*\n\Z")
        figures = self.own_figures()
        self.assertEqual(figures["live_samples"], 262144)
        self.assertGreaterEqual(figures["unfollowed_samples"], 270000 - 262144)
        self.assertAlmostEqual(figures["profiler_bytes"], 12.5 * MIB, delta=MIB / 2)

    def test_stacks_are_bounded_and_no_bytes_are_lost(self):
        self.play("many_stacks", "profile=p,profile_sample=1")
        figures = self.own_figures()
        self.assertGreater(figures["samples_without_stack"], 0)
        self.assertAlmostEqual(figures["profiler_bytes"], 16.5 * MIB, delta=MIB / 2)
        counts = re.findall(r"^\d+: \d+ \[(\d+)", self.profiles()[0].read_text(), re.MULTILINE)
        self.assertEqual(sum(map(int, counts)), totals_of(*self.profiles()).count)

    def test_a_setuid_program_ignores_options_and_calls_alike(self):
        if os.geteuid() != 0:
            self.skipTest("only root can give a file away")
        copy = shutil.copy(STATIC_SUBJECT, self.folder / "copy")
        os.chown(copy, NOBODY, NOBODY)
        os.chmod(copy, 0o4755)
        self.folder.chmod(0o777)
        result = self.play("privileged", "profile=p", program=copy)
        if result.stdout.startswith("0"):
            self.skipTest("the bit has no effect here")
        self.assertEqual(result.stdout, f"1 {errno.EPERM}\n")
        self.assertRegex(result.stderr, r"\Afitalloc: double free at \w+\n\Z")
        self.assertEqual(self.profiles(), [])


if __name__ == "__main__":
    unittest.main()

"""Programs that link to the library rather than to the drop-in."""

import os
import shutil
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, DROP_IN, HERE, environment, output_of

# 20,000 blocks of 128 bytes and 16 of tags, of which 9,000 are free.
EQUAL_PATTERN = "segment 2880000, fragmentation 0.450\n"


class Coursework(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def build(self, wdir, policy):
        program = self.folder / "program"
        output_of([os.environ.get("CC", "cc"), f"-D{policy}", f"-I{wdir}", f"-L{wdir}",
                   f"-Wl,-rpath={wdir}", "-o", program, HERE / "course_program.c", "-lmymalloc"])
        return program

    def test_a_course_program_builds_with_the_flags_of_the_course(self):
        for policy in ("FF", "BF"):
            with self.subTest(policy):
                program = self.build(BUILD / "coursework", policy)
                self.assertEqual(output_of([program]), EQUAL_PATTERN)

    def test_the_folder_works_when_it_is_copied_elsewhere(self):
        copy = shutil.copytree(BUILD / "coursework", self.folder / "copy", symlinks=True)
        program = self.build(copy, "FF")
        self.assertNotIn(f"{BUILD}/", output_of(["ldd", program]))
        self.assertEqual(output_of([program]), EQUAL_PATTERN)

    def test_the_drop_in_does_not_change_the_figures(self):
        program = self.build(BUILD / "coursework", "BF")
        self.assertEqual(output_of([program], env=environment(DROP_IN)), EQUAL_PATTERN)


class Linking(unittest.TestCase):
    PROGRAM = BUILD / "tests/programs/one_allocator"

    def test_the_library_leaves_malloc_alone(self):
        self.assertEqual(output_of([self.PROGRAM]), "two\n")

    def test_the_library_and_the_preloaded_drop_in_are_one_allocator(self):
        self.assertEqual(output_of([self.PROGRAM], env=environment(DROP_IN)), "one\n")


if __name__ == "__main__":
    unittest.main()

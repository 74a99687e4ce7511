"""Programs that link to the library rather than to the drop-in."""

import os
import shutil
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, DROP_IN, GLIBC, HERE, environment, output_of, run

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

    def test_only_the_copy_in_use_takes_the_options(self):
        program = self.build(BUILD / "coursework", "BF")
        result = run([program], env=environment(DROP_IN, FITALLOC_OPTIONS="stats_at_exit=text"))
        self.assertEqual(result.stderr.count("fitalloc, all heaps"), 1)


class PublishedDesign(unittest.TestCase):
    # One list is slow, so these are few rounds. Best fit on large is then 0.038, and rising.
    PUBLISHED = {("ff", "large", 2): 0.093, ("bf", "large", 2): 0.042,
                 ("ff", "small", 20): 0.060, ("bf", "small", 20): 0.022,
                 ("ff", "equal", 2): 0.45, ("bf", "equal", 2): 0.45}

    def test_one_list_in_address_order_gives_the_published_ratios(self):
        env = environment(FITALLOC_OPTIONS="policy_heap_classes=one-list,policy_heap_order=address")
        for case, published in self.PUBLISHED.items():
            with self.subTest(case):
                ratio = output_of([BUILD / "tests/programs/course_patterns", *case], env=env)
                self.assertAlmostEqual(float(ratio), published, delta=0.005)


class TheBreak(unittest.TestCase):
    PROGRAM = BUILD / "tests/programs/course_threads"

    def ratio(self, *arguments, under=(), program=PROGRAM, **options):
        moved, segment = map(int, output_of([*under, program, *arguments], **options).split())
        return moved / segment

    def test_it_moves_by_the_segment(self):
        # Threads, blocks for each, and the largest size: from 300 KB to 40 MB.
        loads = ((1, 600, 1000), (4, 150, 1000), (64, 10, 1000), (16, 300, 1000), (8, 20, 60000),
                 (4, 20000, 1000))
        scale = os.sysconf("SC_PAGE_SIZE") // 4096
        for calls in ("lock", "nolock", "both", "ff"):
            for threads, blocks, size in loads:
                with self.subTest(calls=calls, threads=threads, blocks=blocks):
                    self.assertAlmostEqual(self.ratio(calls, threads, blocks * scale, size), 1,
                                           delta=0.05)

    def test_it_does_so_with_the_drop_in_preloaded(self):
        self.assertAlmostEqual(self.ratio("both", 8, 500, 1000, env=environment(DROP_IN)), 1,
                               delta=0.05)

    @unittest.skipUnless(shutil.which("valgrind"), "needs Valgrind")
    def test_it_does_so_under_valgrind(self):
        valgrind = ["valgrind", "--quiet", "--error-exitcode=1"]
        self.assertAlmostEqual(self.ratio("both", 4, 500, 1000, under=valgrind), 1, delta=0.05)

    def test_it_does_so_in_a_program_built_with_address_sanitizer(self):
        wdir = BUILD / "coursework"
        with tempfile.TemporaryDirectory() as folder:
            program = Path(folder) / "program"
            output_of(["gcc", "-fsanitize=address", HERE / "course_threads.c", "-o", program,
                       f"-I{wdir}", f"-L{wdir}", f"-Wl,-rpath={wdir}", "-lmymalloc"])
            self.assertAlmostEqual(self.ratio("both", 4, 500, 1000, program=program), 1, delta=0.05)

    def test_threads_leave_it_to_glibc_if_that_is_the_malloc(self):
        env = environment(GLIBC, MALLOC_MMAP_THRESHOLD_="0", MALLOC_MMAP_MAX_="100000")
        self.assertEqual(self.ratio("both", 4, 500, 1000, env=env), 0)

    def test_growth_by_mmap_leaves_it_alone(self):
        env = environment(FITALLOC_OPTIONS="growth=mmap")
        self.assertEqual(self.ratio("both", 4, 500, 1000, env=env), 0)


class Linking(unittest.TestCase):
    PROGRAM = BUILD / "tests/programs/one_allocator"

    def test_the_library_leaves_malloc_alone(self):
        self.assertEqual(output_of([self.PROGRAM]), "two\n")

    def test_the_library_and_the_preloaded_drop_in_are_one_allocator(self):
        self.assertEqual(output_of([self.PROGRAM], env=environment(DROP_IN)), "one\n")


if __name__ == "__main__":
    unittest.main()

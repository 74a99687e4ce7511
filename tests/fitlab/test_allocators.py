"""--allocator: measuring a student's own code, and finding its mistakes."""
import csv
import json
import os
import pathlib
import shutil
import subprocess
import unittest

from lab import ALLOCATE, BUILD, EXIT, FREE, START, LabTest, Record, pack_trace

STUDENTS = pathlib.Path(__file__).resolve().parent / "students"

# At most 1,120 bytes are live. Only line 10 asks for 416, and line 8 resizes.
TRACE = """20000\n6\n10\n1
a 7 96\na 3 208\na 5 304\nr 7 104\nf 3\na 9 416\na 4 200\na 6 96\nf 5\nf 9
"""


def own(rows):
    return [row for row in rows if "allocator" in row]


class AllocatorTest(LabTest):
    def setUp(self):
        super().setUp()
        shutil.copytree(STUDENTS, self.folder, dirs_exist_ok=True)
        (self.folder / "t.rep").write_text(TRACE)

    def measure(self, words, flags="", status=0):
        """Returns the allocators' rows, and leaves the messages in self.told."""
        done = self.fitlab(*words.split(), "--json", "--policy=best", status=status,
                           env={**os.environ, "CFLAGS": flags})
        self.told = done.stderr
        return own(json.loads(done.stdout)["results"])

    def compile(self, name, source, *flags):
        subprocess.run([os.environ.get("CC", "cc"), "-w", "-shared", "-fPIC", *flags, "-o", name,
                        source], cwd=self.folder, check=True)


class Figures(AllocatorTest):
    def test_each_coursework_function_gets_a_row_that_its_printing_does_not_disturb(self):
        rows = self.measure("run equal --rounds=1 --allocator=my_malloc.c", "-DWITH_BEST_FIT")
        self.assertEqual([(row["function"], row["policy"]) for row in rows],
                         [("ff_malloc", "first"), ("bf_malloc", "best")])
        for row in rows:
            self.assertEqual((row["segment_bytes"], row["break_bytes"]), (20000 * 160,) * 2)
            self.assertEqual((row["fragmentation"], row["allocations"]), (0.45, 10000))
            self.assertGreater(row["seconds"], 0)
        self.assertNotIn("warning", self.told)
        self.assertNotIn("grows", self.told)

    def test_a_row_has_every_key_of_a_designs_row(self):
        for words in "run uniform --live=99 --rounds=1 --repeat=2", "replay t.rep":
            rows = self.json(*words.split(), "--policy=best", "--allocator=system")["results"]
            self.assertEqual(set(rows[0]) - set(rows[1]), set())
            self.assertNotIn("allocator", rows[0])
            self.assertIsNone(rows[1]["steps_per_search"])

    def test_without_its_two_functions_the_segment_is_the_breaks(self):
        row, = self.measure("run equal --rounds=1 --allocator=my_malloc.c", "-DWITHOUT_FIGURES")
        self.assertEqual((row["segment_bytes"], row["fragmentation"]), (20000 * 160, None))

    def test_a_segment_that_leaves_out_headers_is_said_to_disagree_with_the_break(self):
        row, = self.measure("run equal --rounds=1 --allocator=my_malloc.c",
                            "-DFAULT=FORGETS_HEADERS")
        self.assertEqual((row["segment_bytes"], row["break_bytes"]), (20000 * 128, 20000 * 160))
        self.assertIn("gives 2560000 bytes, but the break has moved by 3200000", self.told)

    def test_only_the_thread_safe_pairs_are_run_on_several_threads(self):
        rows = self.measure("run uniform --live=400 --rounds=2 --threads=1,4 "
                            "--allocator=my_malloc.c", "-DWITH_THREADS")
        self.assertEqual([(row["function"], row["threads"]) for row in rows],
                         [("ff_malloc", 1), ("ts_malloc_lock", 1), ("ts_malloc_lock", 4)])
        self.assertIn("ff_malloc is for one thread", self.told)

    def test_the_lab_gets_a_heap_below_4_gib_in_every_form_that_it_comes_in(self):
        (self.folder / "alone").mkdir()
        shutil.copy(STUDENTS / "mm.c", self.folder / "alone")
        self.compile("renamed.so", "mm.c", "-DDRIVER")
        self.compile("plain.so", "mm.c", "-fno-builtin")
        rows = self.measure("replay t.rep --allocator mm.c alone/mm.c renamed.so plain.so")
        self.assertEqual([row["function"] for row in rows], ["mm_malloc"] * 3 + ["malloc"])
        segment = 96 + 208 + 304 + 104 + 416 + 200 + 6 * 8
        for row in rows:
            self.assertEqual(row["segment_bytes"], segment)
            self.assertAlmostEqual(row["utilisation"], 1120 / segment)

    def test_a_malloc_is_measured_by_time_and_peak_rss(self):
        words = "run uniform --live=1000 --mean-size=32K --rounds=1 --allocator=system"
        rows = self.measure(f"{words} {BUILD}/libfitalloc_malloc.so")
        for row in rows[0], rows[-1]:
            with self.subTest(row["allocator"]):
                self.assertEqual((row["function"], row["segment_bytes"]), ("malloc", None))
                self.assertAlmostEqual(row["peak_rss_bytes"] / row["peak_live_bytes"], 1.2,
                                       delta=0.3)

    def test_fitallocs_own_coursework_library_gives_its_known_figures(self):
        rows = self.measure(f"run equal --rounds=2 --allocator={BUILD}/coursework/libmymalloc.so")
        self.assertEqual(len(rows), 6)
        self.assertEqual((rows[0]["segment_bytes"], rows[0]["fragmentation"]), (2880000, 0.45))

    def test_a_recordings_processes_share_the_heap_in_turn(self):
        lives = {1: (START, ALLOCATE, EXIT), 2: (START, ALLOCATE, FREE, EXIT)}
        self.trace.write_bytes(pack_trace(
            [Record(kind, process=process, address=16, size=800 * (kind == ALLOCATE))
             for process, kinds in lives.items() for kind in kinds]))
        with self.trace.open() as piped:
            rows = self.json("replay", "-", "--allocator=mm.c", stdin=piped)["results"]
        self.assertEqual(own(rows)[0]["segment_bytes"], 808)

    def test_a_heap_that_shrinks_is_measured_at_its_largest(self):
        (self.folder / "stack.c").write_text("""#include <unistd.h>
            static char *first, *top;
            void *ff_malloc(size_t size) {
                top = sbrk(size);
                first = first ? first : top;
                return top;
            }
            void ff_free(void *ptr) { if (ptr == top) brk(top); }
            unsigned long get_data_segment_size(void) { return (char *)sbrk(0) - first; }""")
        (self.folder / "t.rep").write_text("3 6\na 0 800\na 1 8\nf 0\na 2 400\nf 2\nf 1\n")
        self.assertEqual(self.measure("replay t.rep --allocator=stack.c")[0]["segment_bytes"], 1208)

    def test_the_compiler_keeps_what_is_written_just_before_its_own_free(self):
        (self.folder / "own.c").write_text("""#include <stdlib.h>
            static long heap[9999], used, *volatile somewhere = &heap[9000];
            void *malloc(size_t size) { return &heap[(used += size / 8 + 1) - size / 8]; }
            __attribute__((noinline)) void free(void *ptr) {
                if (ptr == &heap[9000] && heap[9000] == 0) abort();
            }
            void *realloc(void *ptr, size_t size) {
                long *spare = somewhere;
                *spare = 1;
                free(spare);
                return __builtin_memcpy(malloc(size), ptr, 96);
            }""")
        self.assertIsNone(self.measure("replay t.rep --allocator=own.c")[0]["fault"])

    def test_a_trace_that_allocates_nothing_has_no_utilisation(self):
        (self.folder / "t.rep").write_text("1\n1\n1\n0\na 0 0\n")
        self.assertIsNone(self.measure("replay t.rep --allocator=mm.c")[0]["utilisation"])

    def test_preloading_is_said_to_measure_nothing(self):
        done = self.fitlab("replay", "t.rep", env={"LD_PRELOAD": BUILD / "libfitalloc_malloc.so"})
        self.assertIn("use --allocator", done.stderr)


class Mistakes(AllocatorTest):
    PLANTED = {
        ("my_malloc.c", "STAYS_FREE"): ("overlap", "which overlaps block 4 (200 bytes", 6),
        ("my_malloc.c", "ODD_SIZES"): (
            "misaligned", "line 6 of t.rep, ff_malloc(208) for block 3", 2),
        ("my_malloc.c", "VARIABLE"): ("outside", "line 10 of t.rep, ff_malloc(416) for block 9", 2),
        ("my_malloc.c", "SCRIBBLES"): (
            "contents", "line 14 of t.rep, ff_free of block 9 changed byte 96 of the contents of "
            "block 7", 3),
        ("my_malloc.c", "CRASHES"): ("crash", "in go_wrong at my_malloc.c:", 2),
        ("my_malloc.c", "RECURSES"): ("crash", "in recurse at my_malloc.c:", 2),
        ("my_malloc.c", "ASSERTS"): ("crash", "Assertion `FAULT != ASSERTS' failed", 2),
        ("my_malloc.c", "EXITS"): ("crash", "block 9 ended the program with exit(3)", 2),
        ("my_malloc.c", "SPINS"): ("hang", "It hangs, in go_wrong at my_malloc.c:", 2),
        ("my_malloc.c", "REFUSES"): ("memory", "block 9 returned NULL", 2),
        ("mm.c", "COPIES_HALF"): (
            "contents", "line 8 of t.rep, mm_realloc to 104 bytes of block 7 lost its contents, "
            "from byte 48 on", 2),
        ("mm.c", "NO_ROOM_FOR_HEADER"): ("outside", "runs 8 bytes outside the heap", 1),
    }

    def assert_shrunk(self, row, flags, most_calls):
        _, ids, count, _, *calls = (self.folder / row["failing_trace"]).read_text().splitlines()
        self.assertEqual((int(ids), int(count)), (sum(c[0] == "a" for c in calls), len(calls)))
        self.assertLessEqual(len(calls), most_calls, calls)
        again, = self.measure(
            f"replay {row['failing_trace']} --timeout=2 --allocator={row['allocator']}", flags, 1)
        self.assertEqual(again["fault"], row["fault"])
        self.assertEqual(again["failing_trace"], row["failing_trace"])

    def test_each_is_named_with_its_line_and_shrunk_to_a_trace_that_still_shows_it(self):
        for (source, fault), (word, text, most_calls) in self.PLANTED.items():
            with self.subTest(fault):
                flags = f"-DFAULT={fault}"
                row, = self.measure(f"replay t.rep --timeout=2 --allocator={source}", flags, 1)
                self.assertEqual((row["fault"], row["seconds"], row["time_rank"]),
                                 (word, None, None))
                self.assertIn(text, self.told)
                self.assertIn(row["error"], self.told)
                self.assert_shrunk(row, flags, most_calls)

    def test_one_that_comes_late_in_a_pattern_is_shrunk_too(self):
        row, = self.measure("run small --allocator=my_malloc.c", "-DFAULT=STAYS_FREE", 1)
        self.assertRegex(row["error"], r"at call 100\d\d of small, ff_malloc.* overlaps block")
        self.assert_shrunk(row, "-DFAULT=STAYS_FREE", 8)

    def test_a_block_that_is_handed_out_again_for_its_own_resize_overlaps_itself(self):
        (self.folder / "t.rep").write_text("4 7\na 0 96\na 2 8\na 3 8\nf 0\nf 3\na 1 96\nr 1 64\n")
        row, = self.measure("replay t.rep --allocator=my_malloc.c", "-DFAULT=STAYS_FREE", 1)
        self.assertRegex(row["error"], "at line 8 .* overlaps block 1 .96 bytes .* from line 7")

    def test_a_request_that_mem_sbrk_cannot_take_is_not_the_students_fault(self):
        for size in 2200000000, 2**32 + 104:
            (self.folder / "t.rep").write_text(f"1 1\na 0 {size}\n")
            row, = self.measure("replay t.rep --limit=5G --allocator=mm.c", status=1)
            self.assertIn("must lie below 4 GiB", row["error"])

    def test_a_race_is_found_and_said_to_need_threads(self):
        row, = self.measure("run uniform --live=400 --rounds=2 --threads=4 --allocator=my_malloc.c",
                            "-DWITH_THREADS -DFAULT=SHARES_WITHOUT_LOCK", 1)
        self.assertIn(row["fault"], ("overlap", "outside"))
        self.assertIsNone(row["failing_trace"])
        self.assertIn("the same calls pass on one thread", self.told)

    def test_a_slow_one_is_not_called_hung(self):
        row, = self.measure("run small --timeout=2 --allocator=my_malloc.c", "-DFAULT=IS_SLOW", 1)
        self.assertEqual(row["fault"], "timeout")
        self.assertIn("raise --timeout", self.told)

    def test_a_heap_stops_at_the_limit(self):
        row, = self.measure("run small --limit=8M --allocator=mm.c", "-DFAULT=NEVER_REUSES", 1)
        self.assertEqual((row["fault"], row["failing_trace"]), ("memory", None))
        self.assertIn("The limit is 8388608 bytes", self.told)

    def test_so_does_memory_that_comes_from_elsewhere(self):
        (self.folder / "leak.c").write_text(
            "#include <stdlib.h>\n"
            "void *ff_malloc(size_t size) { return malloc(size); }\nvoid ff_free(void *ptr) {}\n")
        row, = self.measure("run uniform --live=10 --mean-size=64K --rounds=30 --limit=8M "
                            "--allocator=leak.c", status=1)
        self.assertEqual(row["fault"], "memory")


class ManyFiles(AllocatorTest):
    def test_a_bad_file_costs_only_its_own_row_and_names_stay_text(self):
        formula = "=HYPERLINK(\"x\"),$(touch ran).c"
        for name in formula, "-o.c", "@x.c":
            shutil.copy(STUDENTS / "mm.c", self.folder / name)
        sources = {"typo.c": "int mm_init(void) { return missing; }",
                   "empty.c": "static int nothing;",
                   "half.c": "void *ff_malloc(unsigned long size) { return 0; }",
                   "needy.c": "void helper(void); void ff_free(void *p) { helper(); }",
                   "early.c": "__attribute__((constructor)) void f(void) { __builtin_trap(); }",
                   "text.so": "not a library"}
        for name, text in sources.items():
            (self.folder / name).write_text(text)
        names = [formula, "-o.c", "@x.c", *sources, "absent.c", ".", "system"]
        done = self.fitlab("replay", "t.rep", "--csv", *(f"--allocator={name}" for name in names),
                           status=1)
        rows = csv.DictReader(done.stdout.splitlines())
        errors = {row["allocator"]: row["error"] for row in rows}
        expected = {"": "", f"./{formula}": "", "./-o.c": "", "./@x.c": "", "system": "",
                    "typo.c": "does not compile", "empty.c": "defines none of",
                    "half.c": "but not ff_free", "needy.c": "undefined symbol: helper",
                    "early.c": "while it was being loaded", "text.so": "cannot load it",
                    "absent.c": "No such file", "./.": "not a regular file"}
        self.assertEqual(set(errors), set(expected))
        for name, text in expected.items():
            self.assertTrue(text in errors[name] and bool(text) == bool(errors[name]), errors[name])
        self.assertRegex(done.stderr, r"typo\.c:1:\d+: error: .*missing")
        self.assertFalse((self.folder / "ran").exists())

    def test_one_failed_trace_forfeits_the_index(self):
        (self.folder / "easy.rep").write_text("1\n1\n1\n0\na 0 8\n")
        means = self.json("replay", "easy.rep", "t.rep", "--allocator=mm.c", status=1,
                          env={**os.environ, "CFLAGS": "-DFAULT=COPIES_HALF"})["means"]
        self.assertEqual([(row["failures"], row["index"]) for row in own(means)], [(1, None)])

    def test_a_lab_that_cannot_start_says_so(self):
        row, = self.measure("replay t.rep --allocator=mm.c", "-DFAULT=CANNOT_START", 1)
        self.assertIn("mm_init returned -1", row["error"])


if __name__ == "__main__":
    unittest.main()

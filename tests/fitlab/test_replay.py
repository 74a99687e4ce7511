"""fitlab replay, on both formats."""
import os
import resource
import subprocess
import unittest

from lab import ALLOCATE, EXIT, FORK, FREE, RESIZE, START, TRACES, UNWRITTEN
from lab import LabTest, Record, by_policy, pack_trace

HOLES = (TRACES / "holes.rep").read_text()
HEADER = "1\n1\n1\n1\n"


def figures(replay):
    return ([replay[key] for key in ("allocations", "resizes", "frees", "peak_live_bytes")],
            by_policy(replay["results"], "segment_bytes"), replay["warnings"])


class ReplayTest(LabTest):
    def replay(self, content, *options):
        self.trace.write_bytes(content)
        return self.json("replay", self.trace, *options)

    def assert_bad(self, content, message):
        self.trace.write_bytes(content)
        self.assert_refused(["replay", self.trace], message)


class Text(ReplayTest):
    def test_policies_are_ranked_by_footprint_and_time(self):
        rows = self.replay(HOLES.encode(), "--classes=one-list")["results"]
        # Blocks of 528, 32, 144 and 32 bytes, and 64 for the resize. Only best fit reuses both
        # holes; the others split the large one, and must take 528 more.
        self.assertEqual(by_policy(rows, "segment_bytes"),
                         {"best": 800, "first": 1264, "worst": 1264})
        self.assertEqual([row["footprint_rank"] for row in rows], [1, 2, 2])
        self.assertEqual([row["footprint_rank_tied"] for row in rows], [False, True, True])
        self.assertEqual(rows[0]["utilisation"], 696 / 800)
        fastest = min(rows, key=lambda row: row["seconds"])
        self.assertEqual(fastest["time_rank"], 1)

    def test_equal_footprints_are_tied_and_keep_their_order(self):
        self.trace.write_text(HEADER + "a 0 1")
        lines = self.fitlab("replay", self.trace).stdout.splitlines()
        self.assertEqual([line.split()[:3] for line in lines[1:4]],
                         [[policy, "1", "(tie)"] for policy in ("best", "first", "worst")])

    def test_repeats_add_times_and_change_no_other_figure(self):
        once, often = (self.replay(HOLES.encode(), f"--repeat={count}") for count in (1, 6))
        self.assertEqual(figures(once), figures(often))
        self.assertEqual(*(by_policy(each["results"], "searches") for each in (once, often)))
        self.assertEqual(often["results"][0]["repeats"], 6)
        self.assertIsNone(once["results"][0]["seconds_spread"])
        piped = self.json("replay", "-", "--repeat=6", input=HOLES)
        self.assertEqual(piped["results"][0]["repeats"], 1)
        self.assertIn("only once", piped["warnings"][0])

    def test_the_liberties_of_published_traces_are_read_as_the_lab_reads_them(self):
        for name, (content, expected) in {
            "realloc of NULL": ("0 2 3 0\nr 0 16\nf 0\nr 0 48", [0, 2, 1, 48]),
            "free of NULL": ("0 1 3 0\nf -1\na 0 16\nf -1", [1, 0, 0, 16]),
            "an ID used after a resize to 0": ("0 1 3 0\na 0 9\nr 0 0\na 0 7", [2, 1, 0, 9]),
            "two header numbers": ("2\n2\na 0 16\na 1 32", [2, 0, 0, 48]),
            "and then a free of NULL": ("1 2\nf -1\na 0 16", [1, 0, 0, 16]),
        }.items():
            with self.subTest(name):
                replay = self.replay(content.encode())
                self.assertEqual(figures(replay)[0], expected)
                self.assertEqual((replay["warnings"], replay["unmatched"]), ([], 0))

    def test_a_missing_size_is_the_last_one_given_and_draws_one_warning(self):
        replay = self.replay(b"0 4 5 0\na 0 16\na 1 \na 2 100\nr 0\na 3")
        self.assertEqual(replay["peak_live_bytes"], 16 + 3 * 100)
        self.assertEqual(replay["warnings"],
                         ["line 3 has no size, so the last one given was used; lines like it: 3"])

    def test_a_trace_that_needs_too_much_is_told_why(self):
        self.trace.write_text(f"{HEADER}a 0 {2**40}")
        self.assert_refused(["replay", self.trace], "the default limit, a share of this machine")
        self.assert_refused(["replay", self.trace, "--limit=1M"],
                            "may not pass 1048576 bytes, the limit that was given")

    def test_a_higher_limit_is_advised_only_if_the_machine_could_hold_the_whole_trace(self):
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        for size, advice in (2**20, "raise --limit"), (machine, "a higher limit cannot help"):
            self.trace.write_text(f"{HEADER}a 0 {2**21}\na 1 {size}\n")
            told = self.fitlab("replay", self.trace, "--limit=1M", status=1).stderr
            self.assertRegex(told, f"line 5: no room for {2**21} bytes.*{advice}$")

    @unittest.skipIf(os.environ.get("FITLAB_SANITIZE"), "a sanitizer cannot start under ulimit -v")
    def test_the_limit_is_not_blamed_when_the_machine_refuses(self):
        self.trace.write_text(f"{HEADER}a 0 {2**32}")
        for command in ["replay", self.trace], ["run", "normal", "--mean-size=1M", "--rounds=1"]:
            self.assert_refused(
                [*command, "--limit=1T"], "the machine refused more memory",
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)))

    def test_a_trace_reads_the_same_however_it_was_saved(self):
        expected = figures(self.replay(HOLES.encode()))
        self.assertEqual(expected[0], [6, 1, 3, 696])
        for name, content in {
            "CRLF": HOLES.replace("\n", "\r\n").encode(),
            "CR": HOLES.replace("\n", "\r").encode(),
            "byte-order mark": HOLES.encode("utf-8-sig"),
            "UTF-16": HOLES.replace("\n", "\r\n").encode("utf-16"),
            "UTF-16, big-endian": ("\ufeff" + HOLES).encode("utf-16-be"),
            "UTF-16, no mark": HOLES.encode("utf-16-le"),
            "blank lines": ("\n" + HOLES.replace("\n", " \n\t\n ")).encode(),
            "tabs": HOLES.replace(" ", "\t").encode(),
            "no-break spaces": HOLES.replace(" ", "\xa0").encode(),
            "capitals": HOLES.upper().encode(),
            "no last newline": HOLES.strip().encode(),
            "header on one line": HOLES.replace("\n", " ", 3).encode(),
        }.items():
            with self.subTest(name):
                self.assertEqual(figures(self.replay(content)), expected)

    def test_the_header_is_not_trusted(self):
        most = 2**64 - 1
        replay = self.replay(f"{most}\n0\n{most}\n0\na {most} 0\nr {most} 0\nf {most}\n".encode())
        self.assertEqual(figures(replay)[0], [1, 1, 1, 0])
        self.assertIn("but the file has 3", replay["warnings"][0])

    def test_a_bad_line_is_refused_with_its_number(self):
        for body, message in {
            "x 1 2": 'line 5: expected a, r or f, not "x"',
            "a 1": 'line 5: expected "a ID BYTES"',
            "a 1 2\r\n\r\nf 1 2": 'line 7: expected "f ID"',
            "a -1 2": 'line 5: the ID must be plain digits, not "-1"',
            "a 1 1,024": "line 5: the size must be plain digits",
            f"a {2**64} 1": "line 5: the ID 18446744073709551616 is past the limit",
            f"a 1 {2**40 + 1}": "line 5: the size 1099511627777 is past the limit",
            f"a 1 8\na 2 {2**40}\nf 1": "line 6: no room for 1099511627776 bytes",
            "a 1 " + "0" * 1000: "line 5: the line is past the limit of 1000 characters",
            "a 1 2\0": "line 5: column 6 is not printable",
            "a 1 2\na 1 2": "line 6: block 1 is already allocated",
            "a 1 2\nf 1\nf 1": "line 7: block 1 is not allocated",
            "f -2": 'line 5: the ID must be plain digits, not "-2"',
            "a 1 2\na": 'line 6: expected "a ID BYTES"',
        }.items():
            with self.subTest(message):
                self.assert_bad((HEADER + body).encode(), message)

    def test_a_file_that_is_no_trace_is_refused(self):
        self.assert_bad(b"", "the file is empty")
        self.assert_bad(b"1\n2\n", "line 2: the file ends after 2 of the four header numbers")
        self.assert_bad(b"a 0 1\n", "line 1: the header needs two or four numbers, but has 0")
        self.assert_bad(b"1 2 3\na 0 1\n", "line 2: the header needs two or four numbers")
        self.assert_bad(b"size\n", "line 1: each header number must be")
        self.assert_bad(b"\x89PNG\r\n", "neither a recorded trace nor a .rep text")
        self.assert_refused(["replay", "/dev/zero"], "line 1")
        self.assert_refused(["replay", "."], "Is a directory")
        self.assert_refused(["replay", "gone\x1b"], r"gone\x1B: No such file")

    def peak_memory(self, blocks):
        """Reads the peak while fitlab waits for the end of its input, with nearly all replayed."""
        process = self.start("replay", "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                             env={**os.environ, "ASAN_OPTIONS": "quarantine_size_mb=0"})
        lines = "".join(f"a {i} 99\nf {i}\n" for i in range(blocks))
        process.stdin.write(f"0 0 {2 * blocks} 0\n{lines}".encode())
        process.stdin.flush()
        with open(f"/proc/{process.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    def test_memory_follows_the_live_blocks_and_not_the_length(self):
        self.assertLess(self.peak_memory(200_000) - self.peak_memory(20_000), 4096)


class ManyFiles(LabTest):
    def setUp(self):
        super().setUp()
        for name, body in {"half.rep": "a 0 16", "most.rep": "a 0 144", "none.rep": "f -1"}.items():
            (self.folder / name).write_text(HEADER + body)

    def test_each_file_has_its_utilisation_and_each_design_the_mean(self):
        words = "half.rep", "most.rep", "none.rep", "--policy=best,next"
        scores = self.json("replay", *words)
        self.assertEqual([each["results"][0]["utilisation"] for each in scores["traces"]],
                         [16 / 32, 144 / 160, None])
        self.assertEqual(by_policy(scores["means"], "mean_utilisation"), {"best": 0.7, "next": 0.7})
        table = self.fitlab("replay", *words).stdout
        self.assertRegex(table, r"most.rep +next +144 +160 +90.0%")
        self.assertRegex(table, r"\nnext +2 +70.0%")

    def test_the_means_of_the_designs_are_kept_apart(self):
        holes = TRACES / "holes.rep"
        means = self.json("replay", holes, "half.rep", "--classes=one-list")["means"]
        for mean, segment in zip(means, (800, 1264, 1264), strict=True):
            self.assertAlmostEqual(mean["mean_utilisation"], (696 / segment + 0.5) / 2)

    def test_a_bad_file_costs_only_its_own_rows(self):
        done = self.fitlab("replay", "half.rep", "absent", "most.rep", status=1)
        self.assertRegex(done.stdout, r"\nbest +2 +70.0%")
        self.assertIn("absent: No such file", done.stderr)
        self.assertIn("leaves out 1 of the 3 files", done.stderr)

    def test_file_names_stay_text_in_csv_and_still_name_the_files(self):
        guarded = ["=1+1", "+a.rep", "@a", " =a", "007", "1e5", "mar-1", "TRUE", '"=a",b;=c']
        for name in guarded:
            (self.folder / name).write_text(HEADER + "a 0 16")
        rows = self.csv("replay", "--policy=best", *guarded, "half.rep")
        self.assertEqual([row["trace"] for row in rows],
                         [f"./{name}" for name in guarded] + ["half.rep"])
        self.assertEqual({(row["utilisation"], row["mean_utilisation"]) for row in rows},
                         {("0.5", "0.5")})


class Recorded(ReplayTest):
    def test_a_version_1_trace_still_opens(self):
        replay = self.json("replay", TRACES / "version-1.trace")
        self.assertEqual(figures(replay)[0], [11, 2, 11, 4001 + 3002])  # the parent and its child
        self.assertEqual((replay["processes"], replay["unmatched"], replay["warnings"]), (3, 1, []))

    def test_each_process_has_a_heap_and_addresses_of_its_own(self):
        replay = self.replay(pack_trace([
            Record(START), Record(ALLOCATE, address=16, size=96),
            Record(FORK, process=2, old_address=1), Record(UNWRITTEN),
            Record(RESIZE, process=2, address=32, old_address=16, size=48),
            Record(ALLOCATE, process=2, address=16, size=16), Record(EXIT, process=2),
            Record(FREE, address=16), Record(EXIT)]))
        self.assertEqual(figures(replay), ([2, 1, 1, 160], dict.fromkeys(
            ("best", "first", "worst"), 112 + 64 + 32), []))
        self.assertEqual(replay["unmatched"], 1)

    def test_processes_that_never_ran_together_are_not_added_up(self):
        def child(process, size):
            return [Record(FORK, process=process), Record(ALLOCATE, process=process, size=size),
                    Record(EXIT, process=process)]
        replay = self.replay(pack_trace([
            Record(START), Record(ALLOCATE, size=96), *child(2, 480), *child(3, 800),
            *child(4, 160), Record(ALLOCATE, address=1, size=320), Record(EXIT)]))
        self.assertEqual(replay["peak_live_bytes"], 96 + 800)
        self.assertEqual(replay["results"][0]["segment_bytes"], 112 + 816)

    def test_a_file_cut_anywhere_replays_up_to_the_cut(self):
        whole = pack_trace([Record(ALLOCATE, address=i + 1, size=1) for i in range(4)])
        for length in 32, 33, 64, 95, len(whole) - 1:
            replay = self.replay(whole[:length])
            self.assertEqual(replay["allocations"], length // 32 - 1)
            self.assertIn("cut short", replay["warnings"][0])
        self.assert_bad(whole[:20], "cut short inside its header")

    def test_an_address_allocated_twice_draws_a_warning(self):
        replay = self.replay(pack_trace([Record(ALLOCATE, size=8)] * 2 + [Record(EXIT)]))
        self.assertEqual(replay["peak_live_bytes"], 8)
        self.assertIn("not recorded", replay["warnings"][0])

    def test_a_later_version_or_a_damaged_record_is_refused(self):
        self.assert_bad(pack_trace([], version=2), "has version 2; this fitlab reads version 1")
        self.assert_bad(pack_trace([Record(START), Record(9)]), "record 2: unknown kind 9")
        self.assert_bad(pack_trace([Record(ALLOCATE, alignment_log2=64)]), "record 1: the size or")


if __name__ == "__main__":
    unittest.main()

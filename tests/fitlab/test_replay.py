"""fitlab replay, on both formats."""
import os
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
        fastest = min(rows, key=lambda row: row["seconds"])
        self.assertEqual(fastest["time_rank"], 1)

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
            "r 1 2": "line 5: block 1 is not allocated",
        }.items():
            with self.subTest(message):
                self.assert_bad((HEADER + body).encode(), message)

    def test_a_file_that_is_no_trace_is_refused(self):
        self.assert_bad(b"", "the file is empty")
        self.assert_bad(b"1\n2\n", "line 2: the file ends after 2 of the four header numbers")
        self.assert_bad(b"a 0 1\n", "line 1: each of the four header numbers must be")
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


class Recorded(ReplayTest):
    def test_a_version_1_trace_still_opens(self):
        replay = self.json("replay", TRACES / "version-1.trace")
        self.assertEqual(figures(replay)[0], [11, 2, 11, 7002 + 3002 + 4096])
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

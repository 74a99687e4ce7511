"""The malloc lab's index, and fitlab convert."""
import unittest

from lab import ALLOCATE, EXIT, FREE, RESIZE, START, LabTest, Record, pack_trace

# One block of that many bytes costs 16 more, so the utilisations are 1/2, 3/4, 7/8 and 15/16.
SIZES = (16, 48, 112, 240)


class Score(LabTest):
    def score(self, headers, *options):
        for i, (header, size) in enumerate(zip(headers, SIZES)):
            (self.folder / f"{i}.rep").write_text(f"{header}\na 0 {size}\nf 0\n")
        self.whole = self.json("replay", "--policy=best", *options,
                               *(f"{i}.rep" for i in range(len(headers))))
        return self.whole["means"][0]

    def test_the_index_is_the_labs_and_its_two_numbers_can_be_chosen(self):
        headers = ["20000 1 2 1"] * 2
        mean = self.score(headers, "--full-kops=1")
        self.assertAlmostEqual(mean["index"], 60 * 0.625 + 40)
        mean = self.score(headers, "--full-kops=1000000000", "--utilisation-points=20")
        rows = [trace["results"][0] for trace in self.whole["traces"]]
        self.assertAlmostEqual(rows[0]["kops_per_second"] * rows[0]["seconds"], 0.002)
        kops = 0.004 / sum(row["seconds"] for row in rows)
        self.assertAlmostEqual(mean["scored_kops_per_second"] / kops, 1)
        self.assertAlmostEqual(mean["index"], 20 * 0.625 + 80 * kops / 1e9, places=6)

    def test_a_weight_that_comes_first_says_what_a_trace_counts_for(self):
        mean = self.score(["0 1 2 1", "1 1 2 0", "2 1 2 1", "3 1 2 5000"])
        self.assertAlmostEqual(mean["scored_utilisation"], (3 / 4 + 7 / 8) / 2)
        self.assertEqual((mean["utilisation_traces"], mean["throughput_traces"]), (2, 2))
        seconds = sum(self.whole["traces"][i]["results"][0]["seconds"] for i in (1, 3))
        self.assertAlmostEqual(mean["scored_kops_per_second"] * seconds, 0.004)
        self.assertIn("For utilisation only: 2.rep. For throughput only: 3.rep. Left out: 0.rep.",
                      self.whole["scoring"])

    def test_the_plain_mean_still_counts_every_trace(self):
        mean = self.score(["0 1 2 1", "1 1 2 0"])
        self.assertEqual((mean["traces"], mean["mean_utilisation"]), (2, 0.625))

    def test_a_weight_of_0_after_a_heap_size_leaves_a_trace_out(self):
        mean = self.score(["20000 1 2 0", "20000 1 2 1", "1 2"])
        self.assertAlmostEqual(mean["scored_utilisation"], (3 / 4 + 7 / 8) / 2)
        self.assertEqual([trace["weight"] for trace in self.whole["traces"]], [0, 1, None])

    def test_weights_that_would_leave_nothing_are_set_aside(self):
        self.assertEqual(self.score(["0 1 2 1"])["scored_utilisation"], 0.5)
        self.assertIn("Every trace counted, as", self.whole["scoring"])


class Convert(LabTest):
    def test_a_recording_becomes_a_text_with_dense_ids_and_the_same_figures(self):
        self.trace.write_bytes(pack_trace([
            Record(START), Record(ALLOCATE, address=4096, size=100),
            Record(ALLOCATE, address=64, size=7),
            Record(RESIZE, old_address=4096, address=8192, size=900), Record(FREE, address=64),
            Record(FREE, address=32), Record(ALLOCATE, address=64, size=8), Record(EXIT)]))
        self.assertEqual(self.json("convert", "-o", "t.rep", self.trace)["operations"], 5)
        self.assertEqual((self.folder / "t.rep").read_text(),
                         "1\n3\n5\n0\na 0 100\na 1 7\nr 0 900\nf 1\na 2 8\n")
        before, after = (self.json("replay", name) for name in (self.trace, "t.rep"))
        self.assertEqual(before["results"][0]["segment_bytes"],
                         after["results"][0]["segment_bytes"])
        self.assertEqual(after["warnings"], [])

    def test_a_mistake_costs_neither_file(self):
        self.trace.write_text("earlier")
        self.assert_refused(["convert", "-o", self.trace, self.trace.name], "would overwrite")
        self.assert_refused(["convert", "-o", self.trace, "absent"], "absent: No such file")
        self.assertEqual(self.trace.read_text(), "earlier")


if __name__ == "__main__":
    unittest.main()

"""A heap with one list reproduces the published findings. None of these figures is a time."""
import unittest

from lab import LabTest, by_policy


class Findings(LabTest):
    def one_list(self, words, key):
        return by_policy(self.run_rows(f"--classes one-list {words}"), key)

    def test_fragmentation_on_equal_is_045(self):
        for order in "address", "lifo":
            found = self.one_list(f"equal --policy first,best --order {order} --rounds 2",
                                  "fragmentation")
            self.assertEqual(found, {"first": 0.45, "best": 0.45})

    def test_best_fit_is_well_below_first_fit_on_small_and_large(self):
        for pattern in "small --rounds 4", "large --rounds 1":
            for order in "address", "lifo":
                with self.subTest(pattern=pattern, order=order):
                    found = self.one_list(f"{pattern} --policy first,best --order {order}",
                                          "fragmentation")
                    self.assertLess(found["best"], 0.7 * found["first"])

    def test_merging_shortens_the_list(self):
        merged, unmerged = (
            self.one_list(f"uniform --policy first --merging {merging} --rounds 10", "free_blocks")
            for merging in ("on", "off"))
        self.assertLess(merged["first"], 0.7 * unmerged["first"])

    def test_best_fit_shortens_the_list(self):
        length = self.one_list("uniform --rounds 10", "free_blocks")
        self.assertLess(length["best"], 0.5 * min(length["first"], length["worst"]))

    def test_next_fit_searches_less_than_first_fit_and_needs_more_memory(self):
        first, next_ = self.run_rows(
            "small --policy first,next --classes one-list --order address --rounds 4")
        self.assertLess(next_["search_steps"], first["search_steps"] / 2)
        self.assertGreater(next_["segment_bytes"], first["segment_bytes"])

    def test_first_fit_overtakes_best_fit_as_the_sizes_vary_more(self):
        rows = self.json("shore", "--repeat=50")["results"]
        self.assertEqual([round(row["variation"], 2) for row in rows], [0.25, 0.58, 1, 3.34])
        self.assertEqual({(row["live"], row["mean_size"]) for row in rows}, {(30, 8192)})
        self.assertGreater(rows[1]["first_over_best"], 1)
        self.assertLess(rows[3]["first_over_best"], 0.98)
        self.assertEqual((rows[1]["smaller"], rows[3]["smaller"]), ("best fit", "first fit"))

    def test_classes_cure_slow_best_fit(self):
        fine, one = self.run_rows("small --policy best --classes fine,one-list --rounds 4")
        self.assertLess(fine["search_steps"], one["search_steps"] / 20)
        self.assertEqual(fine["segment_bytes"], one["segment_bytes"])


if __name__ == "__main__":
    unittest.main()

"""fitlab report."""
import collections
import html.parser
import os
import shutil
import unittest

from lab import TRACES, LabTest

FIGURES = """trace_1 merging_length merging_time policy_length policy_time class_steps class_time
    class_overhead class_length random_overhead random_time shore map_best map_first map_next
    map_worst map_allocator_1 map_allocator_2 pool thread_time thread_segment bin_locks
    bin_contention""".split()


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


class Report(LabTest):
    def assert_sections_agree(self, data):
        """A design gives the same segment on small, wherever the page shows it."""
        segments = collections.defaultdict(list)
        for row in data["coursework"] + data["classes"] + data["maps"]:
            if row["pattern"] == "small" and "allocator" not in row:
                segments[row["policy"], row["order"], row["classes"]].append(row["segment_bytes"])
        repeated = [found for found in segments.values() if len(found) > 1]
        self.assertEqual([len(set(found)) for found in repeated], [1] * 6)

    def test_the_page_has_every_chart_stands_alone_and_keeps_names_as_text(self):
        name = "<script>&amp;'\"`touch ran`$(touch ran)_é"
        raw_name = os.fsencode(name) + b"\n\xff"
        shutil.copy(TRACES / "holes.rep", self.folder / os.fsdecode(raw_name))
        shutil.copy(TRACES.parent / "students/mm.c", self.folder / f"{name}.c")
        data = self.json("report", "--quick", "--out", "it's a page.html", raw_name, "--allocator",
                         f"{name}.c", "--allocator=system", "--allocator=<b>absent.c", status=1)
        page = Page((self.folder / "it's a page.html").read_text(encoding="utf-8"))

        tags = [tag for tag, _ in page.elements]
        self.assertEqual([a["id"] for tag, a in page.elements if tag == "figure"], FIGURES)
        self.assertEqual(tags.count("svg"), len(FIGURES))
        self.assertFalse({"script", "link", "img", "image", "b"} & set(tags))
        self.assertIn(name + r"\x0A\xFF", page.texts)
        self.assertFalse((self.folder / "ran").exists())

        self.assertIn(f"A1: {name}.c", page.texts)
        self.assertEqual([row["label"] for row in data["distributions"][:6]],
                         ["best", "first", "worst", "next", "A1", "A2"])
        self.assertEqual(len(data["coursework"]), 18 + 2 * 3)
        for row in data["coursework"]:
            if row.get("allocator") != "system":
                self.assertIn(f"{row['segment_bytes']:,}", page.texts)
        self.assertEqual(data["shore"][-1]["smaller"], "first fit")
        self.assertIn("1,353.400", page.texts)  # 67.67 s for 50 rounds
        self.assertIn("3,800,672", page.texts)
        self.assert_sections_agree(data)
        self.assertEqual({row["threads"] for row in data["threads"]}, {1, 2, 4, 8, 16, 32})
        self.assertTrue(data["threads"][-2]["bins"])

    def test_a_missing_gnuplot_is_named(self):
        self.assert_refused(["report", "--out", "page"], "install gnuplot-nox",
                            env={"PATH": str(self.folder)})
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_a_mistake_costs_neither_the_earlier_page_nor_a_trace(self):
        self.trace.write_text("earlier")
        self.assert_refused(["report", "--out", self.trace, "absent"], "absent: No such file")
        self.assert_refused(["report", "--out", self.trace, self.trace.name], "would overwrite")
        self.assert_refused(["report", "--out", "no/folder"], "cannot write no/folder")
        self.assertEqual(self.trace.read_text(), "earlier")


if __name__ == "__main__":
    unittest.main()

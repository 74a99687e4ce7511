"""ci/layers, on small trees of its own."""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

LAYERS = Path(__file__).resolve().parents[1] / "layers"


def check(includes):
    """Takes each file's headers. Returns the exit status and the complaints."""
    with tempfile.TemporaryDirectory() as folder:
        top = Path(folder).resolve()
        for name, headers in includes.items():
            (top / name).parent.mkdir(exist_ok=True)
            (top / name).write_text("".join(f'#include "{each}"\n' for each in headers))
        done = subprocess.run([sys.executable, LAYERS, top], capture_output=True, text=True)
    return done.returncode, done.stderr.replace(f"{top}/", "").splitlines()


class Layers(unittest.TestCase):
    def test_own_headers_shared_headers_and_lower_layers_may_be_included(self):
        self.assertEqual(check({
            "heap/a.c": ["a.h", "b.h", "c.h"], "heap/a.h": [], "heap/b.h": ["c.h"],
            "heap/c.h": ["base/a.h", "stdio.h"], "base/a.h": []}), (0, []))

    def test_a_higher_layer_is_refused(self):
        self.assertEqual(check({"base/a.c": ["heap/b.h"], "heap/b.h": ["base/a.h"],
                                "base/a.h": []}),
                         (1, ["base/a.c:1: base may not include heap/b.h"]))

    def test_a_circle_through_source_files_is_named_with_its_lines(self):
        status, lines = check({"heap/a.c": ["a.h", "b.h"], "heap/a.h": [], "heap/b.h": ["heap/c.h"],
                               "heap/c.c": ["a.h"], "heap/c.h": []})
        self.assertEqual(status, 1)
        self.assertIn("heap/a -> heap/b", lines[0])
        self.assertCountEqual(map(str.strip, lines[1:]), [
            "heap/a.c:2: includes heap/b.h", "heap/b.h:1: includes heap/c.h",
            "heap/c.c:1: includes heap/a.h"])

    def test_one_circle_does_not_hide_another(self):
        _, lines = check({f"{layer}/{one}.h": [f"{other}.h"]
                          for layer in ("heap", "cache") for one, other in ("ab", "ba")})
        self.assertEqual(sum(line.startswith("A circle") for line in lines), 2)


if __name__ == "__main__":
    unittest.main()

"""Follows docs/students.md, as a student would."""
import csv
import os
import pathlib
import re
import shutil
import subprocess
import unittest

from lab import TIMEOUT, TRACES, LabTest

HERE = pathlib.Path(__file__).resolve().parent
SOURCE = HERE.parent.parent
MANUAL = (SOURCE / "docs/students.md").read_text()

# As the course's are: the version is a macro, and the library's folder has a stale default.
MAKEFILE = """MALLOC_VERSION = NONE
WDIR = /nowhere
made: test.c
\t$(CC) -I$(WDIR) -L$(WDIR) -D$(MALLOC_VERSION) -Wl,-rpath=$(WDIR) -o $@ test.c -lmymalloc
"""


def commands():
    return ["".join(found) for found in re.findall(r"^    (\S.*)|\| `(fitlab .*?)`", MANUAL, re.M)]


class Manual(LabTest):
    def prepare_folders(self):
        (self.folder / "fitalloc").mkdir()
        for entry in SOURCE.iterdir():
            if not entry.name.startswith(("build", ".")):
                (self.folder / "fitalloc" / entry.name).symlink_to(entry)
        own = shutil.copytree(HERE / "students", self.folder / "own")
        shutil.copytree(TRACES, own / "traces")
        (own / "test.c").write_text("#ifndef FF\n#error The course has no default.\n#endif\n"
                                    + (HERE.parent / "programs/course_program.c").read_text())
        (own / "Makefile").write_text(MAKEFILE)
        for name in "first", "second":
            (own / name).mkdir()
            shutil.copy(own / "mm.c", own / name)
        return own

    def test_the_packages_are_those_that_the_build_needs(self):
        installing = (SOURCE / "docs/install.md").read_text()
        installed = re.findall(r"apt-get install ([^#\n]*)", installing)
        self.assertLessEqual(set(" ".join(installed[:2]).split()), set(commands()[0].split()))

    def test_every_other_command_works(self):
        own = self.prepare_folders()
        _, build, paths, *rest = commands()
        # The report is slow, and has a test of its own.
        rest = [line for line in rest if not line.startswith("fitlab report")]
        self.assertGreater(len(rest), 12)
        script = ["cd fitalloc", build, paths, "cd ../own", "export CFLAGS=-DWITH_THREADS", *rest]
        done = subprocess.run(["bash", "-exc", "\n".join(script)], cwd=self.folder, text=True,
                              capture_output=True, timeout=TIMEOUT,
                              env={"PATH": os.environ["PATH"]})
        self.assertEqual(done.returncode, 0, done.stderr[-2000:])
        self.assertIn("fragmentation 0.450", done.stdout)
        self.assertIn("ts_malloc_lock", done.stdout)
        self.assertTrue((own / "made").exists())
        self.assertGreaterEqual((own / "test.rep").read_text().count(" 128\n"), 25001)
        with (own / "marks.csv").open() as marks:
            scored = {row["allocator"] for row in csv.DictReader(marks) if row["index"]}
        self.assertEqual(scored, {"", "first/mm.c", "second/mm.c"})


if __name__ == "__main__":
    unittest.main()

"""The .deb. It goes into the system only if MAY_INSTALL_PACKAGE is set, as ci/test does."""
import os
import sys
import unittest

from project import MEGABYTE, SCRATCH, attempt, library_folder, release, run, statistics_of

DROP_IN = "libfitalloc_malloc.so.1"


class Package(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        run("cpack", "-B", SCRATCH / "package", cwd=release())
        cls.deb, = (SCRATCH / "package").glob("fitalloc_*.deb")

    def assert_python_runs_on(self, library):
        output, report = statistics_of(
            sys.executable, "-c", "print(len(set(map(str, range(100000)))))",
            LD_PRELOAD=library, PYTHONMALLOC="malloc")
        self.assertEqual(output, "100000\n")
        self.assertGreater(report["peak_bytes"], 5 * MEGABYTE)

    def test_it_depends_on_just_the_libraries_that_it_loads(self):
        depends = run("dpkg-deb", "--field", self.deb, "Depends").stdout
        self.assertRegex(depends, r"^libc6 [^,]+, libdw1\w* [^,]+, libjansson4 [^,]+, "
                                  r"liburcu\d+\w* [^,]+$")

    def test_lintian_finds_no_error(self):
        result = attempt("lintian", "--fail-on", "error", self.deb)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)

    def test_it_triggers_ldconfig(self):
        self.assertEqual(run("dpkg-deb", "--info", self.deb, "triggers").stdout,
                         "activate-noawait ldconfig\n")

    def test_its_files_belong_to_root_and_lie_under_usr(self):
        for line in run("dpkg-deb", "--contents", self.deb).stdout.splitlines():
            self.assertRegex(line, r"^(l\S+|\S{5}-..-.) root/root .* \./usr/")

    def test_unpacked_it_works_under_a_real_program(self):
        tree = SCRATCH / "unpacked"
        run("dpkg-deb", "--extract", self.deb, tree)
        self.assert_python_runs_on(library_folder(tree) / DROP_IN)
        self.assertIn("replay", run(tree / "usr/bin/fitlab", "--help").stdout)
        self.assertIn("COMMAND", run(tree / "usr/bin/fitctl", "list").stdout)

    def test_installed_it_is_preloaded_by_name_and_leaves_nothing_when_removed(self):
        if not os.environ.get("MAY_INSTALL_PACKAGE") or os.geteuid() != 0:
            self.skipTest("needs root, and MAY_INSTALL_PACKAGE=1")
        if (attempt("dpkg", "--status", "fitalloc").returncode == 0
                or "libfitalloc" in run("/sbin/ldconfig", "--print-cache").stdout):
            self.skipTest("fitalloc is installed already")
        try:
            run("dpkg", "--install", self.deb)
            self.assertIn(DROP_IN, run("/sbin/ldconfig", "--print-cache").stdout)
            self.assert_python_runs_on(DROP_IN)
            run("pkg-config", "--exists", "fitalloc", "fitalloc-malloc")
        finally:
            run("dpkg", "--purge", "fitalloc")
        self.assertNotIn(DROP_IN, run("/sbin/ldconfig", "--print-cache").stdout)

"""A missing dependency is named by its Debian package."""
import unittest

from project import ROOT, SCRATCH, attempt


class MissingDependency(unittest.TestCase):
    def refusal(self, *options, **variables):
        result = attempt("cmake", "-S", ROOT, "-B", SCRATCH / self.id(), *options, **variables)
        self.assertNotEqual(result.returncode, 0)
        return " ".join(result.stderr.split())

    def test_liburcu(self):
        message = self.refusal(f"-DCMAKE_FIND_ROOT_PATH={SCRATCH}/nothing",
                               "-DCMAKE_FIND_ROOT_PATH_MODE_LIBRARY=ONLY")
        self.assertIn("apt-get install liburcu-dev", message)

    def test_all_that_the_tests_lack_is_named_at_once(self):
        message = self.refusal("-DCMAKE_DISABLE_FIND_PACKAGE_benchmark=ON",
                               PKG_CONFIG_LIBDIR=SCRATCH / "nothing", PKG_CONFIG_PATH="")
        self.assertIn("apt-get install libcmocka-dev libbenchmark-dev", message)
        self.assertIn("-DBUILD_TESTING=OFF", message)

"""python3, sqlite3 and g++ give the same results on the drop-in as on glibc."""

import subprocess
import sys
import unittest

from harness import HERE, MIB, PATIENCE, Comparison, output_of

WORKLOADS = HERE / "workloads"


def tool_output(command, env, log, **options):
    return subprocess.check_output(command, env=env, stderr=log, timeout=PATIENCE, **options)


class Tools(Comparison):
    def test_python_runs_threads_and_forks(self):
        def workload(env, folder, log):
            return tool_output([sys.executable, WORKLOADS / "objects.py"],
                               {**env, "PYTHONMALLOC": "malloc"}, log)

        self.assert_same_on_both(workload, 16 * MIB)

    def test_sqlite_builds_and_queries_a_database(self):
        def workload(env, folder, log):
            result = tool_output(["sqlite3", "-bail", "-init", "/dev/null", ":memory:"], env, log,
                                 input=(WORKLOADS / "orders.sql").read_bytes())
            self.assertTrue(result.endswith(b"ok\n"))
            return result

        self.assert_same_on_both(workload, 16 * MIB)

    def test_gxx_compiles_the_same_program(self):
        def workload(env, folder, log):
            program = folder / "words"
            tool_output(["g++", "-O1", "-o", program, WORKLOADS / "words.cpp"], env, log)
            self.assertEqual(output_of([program]), "be 2\nnot 1\nor 1\nto 2\n")
            return program.read_bytes()

        self.assert_same_on_both(workload, 4 * MIB)


if __name__ == "__main__":
    unittest.main()

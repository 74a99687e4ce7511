"""Programs on the drop-in, in the surroundings that they have on real hosts."""

import signal
import sys
import unittest
from pathlib import Path

from harness import DROP_IN, HERE, MIB, Comparison, environment, output_of, run
from servers import redis, redis_server, save_snapshot

FAKE_TIME = {"FAKETIME": "@2001-02-03 04:05:06", "TZ": "UTC"}


def with_libfaketime(library):
    """Both orders of preloading."""
    path = next(Path("/usr/lib").glob(f"*/faketime/{library}"))
    return [environment(preload, FITALLOC_OPTIONS="stats_at_exit=json", **FAKE_TIME)
            for preload in (f"{path} {DROP_IN}", f"{DROP_IN} {path}")]


class Libfaketime(unittest.TestCase):
    def assert_prints(self, expected, command, **variables):
        for library in ("libfaketime.so.1", "libfaketimeMT.so.1"):
            for env in with_libfaketime(library):
                with self.subTest(env["LD_PRELOAD"]):
                    result = run(command, env={**env, **variables})
                    self.assertEqual((result.returncode, result.stdout), (0, expected))
        return result

    def test_date_sees_the_fake_time(self):
        self.assert_prints("2001-02-03\n", ["date", "+%F"])

    def test_python_sees_the_fake_time_on_threads_that_allocate(self):
        script = ("import time, concurrent.futures as f\n"
                  "work = lambda n: len(set(map(str, range(n)))) and time.gmtime().tm_year\n"
                  "print(set(f.ThreadPoolExecutor(4).map(work, [50000] * 4)))")
        result = self.assert_prints("{2001}\n", [sys.executable, "-c", script],
                                    PYTHONMALLOC="malloc")
        self.assertIn("peak_bytes", result.stderr)


class ServiceFilter(Comparison):
    # Debian's Python, which has its binding of libseccomp.
    UNDER_UNIT = ["/usr/bin/python3", "-B", HERE / "under_unit.py",
                  "/lib/systemd/system/redis-server.service"]

    def test_redis_holds_200_mb_under_the_filter_of_its_unit(self):
        def workload(env, folder, log):
            launcher = [*self.UNDER_UNIT, "env", f"LD_PRELOAD={env['LD_PRELOAD']}"]
            with redis_server({**env, "LD_PRELOAD": ""}, folder, log, launcher) as port:
                redis(port, "DEBUG", "POPULATE", 200_000, "key", 1000)
                redis(port, "SETRANGE", "large", 40 * MIB, "end")
                save_snapshot(port)
                held = redis(port, "DBSIZE"), redis(port, "GET", "key:199999")
                redis(port, "FLUSHALL", "SYNC")
                return held

        self.assert_same_on_both(workload, 200 * MIB)

    def test_the_filter_kills_for_a_call_that_the_unit_denies(self):
        self.assertEqual(output_of([*self.UNDER_UNIT, "echo", "allowed"]), "allowed\n")
        self.assertEqual(run([*self.UNDER_UNIT, "nice", "true"]).returncode, -signal.SIGSYS)


if __name__ == "__main__":
    unittest.main()

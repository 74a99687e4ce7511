"""Every command on real servers that were started with no options."""

import re
import subprocess
import tempfile
import unittest

from control import FITCTL, NO_ANSWER, Case, fitctl, listed, stats_of
from harness import DROP_IN, HERE, MIB, environment, output_of, running
from postgresql import postgresql, program
from servers import redis, redis_server


class Servers(Case):
    def setUp(self):
        super().setUp()
        self.log = self.stack.enter_context(tempfile.TemporaryFile("w+"))

    def profile(self, pid):
        return output_of([FITCTL, "profile", pid, "--seconds=1", "--sample=16K", "--wait", "--out",
                          self.out])

    def test_redis_under_the_system_call_filter_of_its_unit(self):
        launcher = ["/usr/bin/python3", "-B", HERE / "under_unit.py",
                    "/lib/systemd/system/redis-server.service"]
        with redis_server(environment(DROP_IN), self.folder, self.log, launcher) as port:
            pid = int(re.search(r"process_id:(\d+)", redis(port, "INFO", "server"))[1])
            self.assertIn("redis-server", listed()[pid])
            output_of([FITCTL, "set", pid, "purge_delay=never", "--wait"])
            redis(port, "DEBUG", "POPULATE", 100000, "key", 500)
            self.assertGreater(stats_of(pid)["live_bytes"], 50 * MIB)
            self.assertRegex(output_of([FITCTL, "top", pid, "--count=1"]), r"growth\n512 ")

            with running(["redis-benchmark", "-h", "127.0.0.1", "-p", port, "-t", "set", "-d", 1000,
                          "-r", 20000, "-n", 1000000, "-c", 2], stdout=subprocess.DEVNULL):
                self.assertRegex(self.profile(pid), "sds|createStringObject|redis-")

            redis(port, "FLUSHALL", "SYNC")
            gone = re.search(r"gave back ([\d.]+) MiB", output_of([FITCTL, "purge", pid, "--wait"]))
            self.assertGreater(float(gone[1]), 45)
            self.assertEqual(redis(port, "PING"), "PONG")

    def test_postgresql_with_its_process_for_each_connection(self):
        with (postgresql(environment(DROP_IN), self.folder, self.log) as client,
              running([program("psql"), "-XAtq"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                      **client) as session):
            def send(query):
                print(query, file=session.stdin, flush=True)

            send("SELECT pg_backend_pid();")
            pid = int(session.stdout.readline())
            self.assertIn(" postgres", listed()[pid])
            metrics = output_of([FITCTL, "stats", "--all", "--prometheus"])
            self.assertGreater(metrics.count('command="postgres"'), 3)
            self.assert_refused(fitctl("purge", pid, "--wait=0.2"), "made no call", NO_ANSWER)

            sort = "SELECT count(DISTINCT md5(i::text)) FROM generate_series(1, 20000) i;"
            send("\n".join([sort] * 150))
            self.assertRegex(self.profile(pid), "palloc|MemoryContextAlloc|postgres")
            output_of([FITCTL, "set", pid, "purge_delay=0", "--wait=60"])
            self.assertEqual(stats_of(pid)["options"]["purge_delay"], "0")
            self.assertEqual(session.stdout.readline(), "20000\n")


if __name__ == "__main__":
    unittest.main()

"""Traces recorded from real programs replay."""
import os
import shutil
import socket
import subprocess
import sys
import time
import unittest

from lab import TIMEOUT, LabTest, by_policy

KEYS = 3000


class Programs(LabTest):
    def assert_replays(self, least_live_bytes):
        replay = self.json("replay", self.trace)
        self.assertEqual(replay["warnings"], [])
        self.assertGreater(replay["peak_live_bytes"], least_live_bytes)
        self.assertGreater(replay["processes"], 1)
        segment = by_policy(replay["results"], "segment_bytes")
        self.assertLess(replay["peak_live_bytes"], segment["best"])
        self.assertLess(segment["best"], segment["worst"])

    def test_python(self):
        script = ("import json, os, threading\n"
                  "rows = [str(i) * 50 for i in range(10000)]\n"
                  "worker = threading.Thread(target=lambda: json.loads(json.dumps(rows)))\n"
                  "worker.start(); worker.join()\n"
                  "if os.fork(): os.wait(); print(len(rows))\n")
        done = self.fitlab("record", "-o", self.trace, sys.executable, "-c", script,
                           env={**os.environ, "PYTHONMALLOC": "malloc"})
        self.assertEqual(done.stdout, "10000\n")
        self.assert_replays(10000 * 150)

    def connect(self, server):
        client = socket.socket(socket.AF_UNIX)
        self.addCleanup(client.close)
        deadline = time.monotonic() + TIMEOUT
        while client.connect_ex(str(self.folder / "socket")) != 0:
            self.assertIsNone(server.poll())
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.02)
        return client

    def test_redis(self):
        self.assertTrue(shutil.which("redis-server"), "this test needs redis-server")
        server = self.start("record", "-o", self.trace, "redis-server", "--port", "0",
                            "--unixsocket", "socket", "--save", "", stdout=subprocess.DEVNULL)
        with self.connect(server).makefile("rw", newline="\r\n") as client:
            def ask(command):
                print(command, file=client, flush=True)
                return client.readline().strip()

            for i in range(2 * KEYS):
                self.assertEqual(ask(f"SET key{i % KEYS} {'x' * (100 + i * 37 % 900)}"), "+OK")
            self.assertEqual(ask("BGSAVE"), "+Background saving started")
            while ask("SAVE") != "+OK":  # refused until the forked child has finished
                time.sleep(0.02)
            ask("SHUTDOWN NOSAVE")
        self.assertEqual(server.wait(TIMEOUT), 0)
        self.assert_replays(KEYS * 500)


if __name__ == "__main__":
    unittest.main()

"""The key-value server and its load client, from examples/."""

import contextlib
import json
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import BUILD, MIB, PATIENCE, ask, connection, environment, run, running, wait_until

SERVER = BUILD / "examples/kv_server"
LOAD = BUILD / "examples/kv_load"
MAX_REQUEST = 64 * 1024
MAX_CLIENTS = 128
LARGE_VALUE = b"v" * 50000


@contextlib.contextmanager
def server(options=""):
    env = environment(FITALLOC_OPTIONS=options)
    with running([SERVER, 0], env=env, stdout=subprocess.PIPE) as process:
        address, port = process.stdout.readline().split(":")
        assert address == "listening on 127.0.0.1"
        yield int(port)
        assert process.poll() is None, f"the server ended with {process.returncode}"


@contextlib.contextmanager
def client(options=""):
    with server(options) as port, connection(port) as stream:
        yield stream


def report(stream, request):
    lines = [ask(stream, request)]
    while lines[-1] not in (b"END\n", b""):
        lines.append(stream.readline())
    return b"".join(lines[:-1])


def totals(stream):
    return json.loads(report(stream, b"STATS JSON\n"))


class Server(unittest.TestCase):
    def test_values_are_stored_replaced_and_deleted(self):
        with client() as stream:
            for request, reply in [("GET a", "MISSING"), ("SET a one two ", "OK"),
                                   ("GET a", "VALUE one two "), ("set a %s é\r", "OK"),
                                   ("get a\r", "VALUE %s é"), ("SET b ", "OK"), ("GET b", "VALUE "),
                                   ("DEL a", "OK"), ("DEL a", "MISSING"), ("GET a", "MISSING")]:
                self.assertEqual(ask(stream, f"{request}\n".encode()).decode(), f"{reply}\n")

    def test_a_bad_request_gets_an_error_and_changes_nothing(self):
        malformed = [b"", b"FROB", b"SET", b"SET a", b"SET  x", b"GET", b"GET a b", b"DEL a b",
                     b"STATS XML", b"PURGE now", b"\xff\xfe"]
        cases = [(request, b"expected SET") for request in malformed]
        cases += [(b"SET a x\0y", b"NUL"), (b"SET a ".ljust(MAX_REQUEST + 1, b"x"), b"longer than"),
                  (b"SET a ".ljust(MIB, b"x"), b"longer than")]
        with client() as stream:
            ask(stream, b"SET a kept\n")
            for request, cause in cases:
                with self.subTest(request[:20]):
                    self.assertRegex(ask(stream, request + b"\n"), b"^ERROR .*" + cause)
                    self.assertEqual(ask(stream, b"GET a\n"), b"VALUE kept\n")

    def test_the_longest_request_is_served(self):
        value = b"x" * (MAX_REQUEST - len(b"SET a "))
        with client() as stream:
            self.assertEqual(ask(stream, b"SET a %s\r\n" % value), b"OK\n")
            self.assertEqual(ask(stream, b"GET a\n"), b"VALUE %s\n" % value)

    def test_a_client_may_leave_in_the_middle(self):
        with server() as port, connection(port) as stream:
            ask(stream, b"SET a %s\n" % LARGE_VALUE)
            with connection(port) as impatient:
                impatient.write(b"GET a\n" * 200)
            with socket.create_connection(("127.0.0.1", port), PATIENCE) as cut_off:
                cut_off.sendall(b"SET a half")
                cut_off.shutdown(socket.SHUT_WR)
                self.assertEqual(cut_off.recv(100), b"")
            self.assertEqual(ask(stream, b"GET a\n"), b"VALUE %s\n" % LARGE_VALUE)

    def test_a_client_too_many_is_told_so(self):
        def is_served():
            with contextlib.suppress(ConnectionError), connection(port) as stream:
                return ask(stream, b"GET a\n") == b"MISSING\n"

        with server() as port:
            with contextlib.ExitStack() as seats:
                streams = [seats.enter_context(connection(port)) for _ in range(MAX_CLIENTS + 1)]
                self.assertEqual(streams[-1].readline(), b"ERROR too many clients\n")
                self.assertEqual(ask(streams[-2], b"GET a\n"), b"MISSING\n")
            wait_until(is_served, "a seat is free again")

    def test_the_statistics_follow_the_data_and_a_purge(self):
        count = 200
        with client("purge_delay=never") as stream:
            for i in range(count):
                ask(stream, b"SET %d %s\n" % (i, LARGE_VALUE))
            self.assertGreater(totals(stream)["live_bytes"], count * len(LARGE_VALUE))
            for i in range(count):
                ask(stream, b"DEL %d\n" % i)
            self.assertLess(totals(stream)["live_bytes"], MIB)
            word, purged = ask(stream, b"PURGE\n").split()
            self.assertEqual(word, b"PURGED")
            self.assertGreater(int(purged), count * len(LARGE_VALUE) * 0.9)
            self.assertLess(totals(stream)["free_bytes"], MIB)
            self.assertRegex(report(stream, b"STATS\n"), rb"live\D+\d")

    def test_an_idle_server_gives_memory_back(self):
        def kept_bytes():
            lines = log.read_text().split("\n")
            newest = json.loads(lines[-2])
            return newest["free_bytes"] + newest["cached_bytes"]

        with tempfile.TemporaryDirectory() as folder:
            # A request for the statistics would itself give memory back, so they come from a file.
            log = Path(folder) / "stats"
            with client(f"stats_file='{log}',stats_interval=20") as stream:
                def is_keeping_pages_for_the_next_round():
                    for request in (b"SET %d " + LARGE_VALUE + b"\n", b"DEL %d\n"):
                        for i in range(200):
                            ask(stream, request % i)
                    now = totals(stream)
                    return now["free_bytes"] + now["cached_bytes"] > 8 * MIB

                wait_until(is_keeping_pages_for_the_next_round, "the server keeps its pages")
                size = log.stat().st_size
                wait_until(lambda: log.read_bytes()[size:].count(b"\n") > 2, "it reports again")
                wait_until(lambda: kept_bytes() < 3 * MIB, "the idle server gives them back")

    def test_the_server_outlives_its_memory_limit(self):
        with client("limit=8M") as stream:
            replies = [ask(stream, b"SET %d %s\n" % (i, LARGE_VALUE)) for i in range(200)]
            self.assertEqual(set(replies), {b"OK\n", b"ERROR out of memory\n"})
            for i in range(1, 10):
                self.assertEqual(ask(stream, b"DEL %d\n" % i), b"OK\n")
            self.assertEqual(ask(stream, b"GET 0\n"), b"VALUE %s\n" % LARGE_VALUE)
            self.assertEqual(ask(stream, b"SET new %s\n" % LARGE_VALUE), b"OK\n")

    def test_a_port_in_use_is_named(self):
        with server() as port:
            result = run([SERVER, port])
        self.assertEqual(result.returncode, 1)
        self.assertIn(f"cannot listen on 127.0.0.1:{port}", result.stderr)


class Load(unittest.TestCase):
    def test_every_reply_is_right_while_statistics_are_read(self):
        with server() as port, connection(port) as stream:
            with running([LOAD, port, 8, 4000], stdout=subprocess.PIPE) as load:
                while load.poll() is None:
                    self.assertGreater(totals(stream)["mapped_bytes"], 0)
                    self.assertRegex(ask(stream, b"PURGE\n"), rb"^PURGED \d+\n")
                self.assertEqual(load.returncode, 0)
                self.assertIn("32000 replies to 8 clients verified", load.stdout.read())

    def test_a_wrong_reply_fails_the_run(self):
        with socket.create_server(("127.0.0.1", 0)) as liar:
            liar.settimeout(PATIENCE)
            with running([LOAD, liar.getsockname()[1], 1, 1], stderr=subprocess.PIPE) as load:
                with liar.accept()[0] as peer:
                    peer.sendall(b"VALUE invented\n")
                    self.assertEqual(load.wait(PATIENCE), 1)
                self.assertIn("received: VALUE invented", load.stderr.read())

    def test_a_bad_argument_is_named(self):
        with server() as port:
            for command, cause in [([SERVER], "usage"), ([SERVER, 65536], "PORT"),
                                   ([SERVER, "http"], "PORT"), ([LOAD], "usage"),
                                   ([LOAD, 0], "PORT"), ([LOAD, port, 65], "CLIENTS"),
                                   ([LOAD, port, 1, -1], "REQUESTS")]:
                with self.subTest(command):
                    result = run(command)
                    self.assertEqual(result.returncode, 2)
                    self.assertIn(cause, result.stderr)


if __name__ == "__main__":
    unittest.main()

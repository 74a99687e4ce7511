"""Redis and memcached give the same results on the drop-in as on their own allocators."""

import getpass
import hashlib
import random
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor

from harness import MIB, Comparison, ask, connection, output_of, running, wait_until
from servers import redis, redis_server, save_snapshot, server


def redis_benchmark(port, requests, *words):
    return ["redis-benchmark", "-h", "127.0.0.1", "-p", port, "-q", "-c", 16, "-P", 16,
            "-n", requests, *words]


def save_during_load(port):
    """The load has random keys, so it goes to a database of its own."""
    load = redis_benchmark(port, 50_000_000, "--dbnum", 1, "-r", 20000, "-d", 700, "-t", "set")
    with running(load, stdout=subprocess.DEVNULL) as benchmark:
        wait_until(lambda: int(redis(port, "-n", 1, "DBSIZE")) > 1000, "the load has begun")
        save_snapshot(port)
        assert benchmark.poll() is None, "the load ended before the save"


def redis_digest(port):
    redis(port, "-n", 1, "FLUSHDB", "ASYNC")
    return redis(port, "DBSIZE"), redis(port, "DEBUG", "DIGEST")


def redis_workload(env, folder, log):
    with redis_server(env, folder, log) as port:
        redis(port, "DEBUG", "POPULATE", 50000, "key", 400)
        output_of(redis_benchmark(port, 20000, "--dbnum", 1, "-r", 5000, "-d", 100,
                                  "-t", "set,get,incr,lpush,rpop,sadd,hset,spop,zadd,mset"))
        save_during_load(port)
        live = redis_digest(port)
    with redis_server(env, folder, log) as port:
        wait_until(lambda: "\nloading:0" in redis(port, "INFO"), "the snapshot has loaded")
        assert redis_digest(port) == live, "the snapshot differs from the data"
    return live


def memcached_client(port, seed):
    """Checks each value against what was stored, and returns a digest of all that it read."""
    rng, stored, digest = random.Random(seed), {}, hashlib.sha256()
    with connection(port) as stream:
        for _ in range(1500):
            key = b"%d:%d" % (seed, rng.randrange(500))
            if key in stored:
                assert ask(stream, b"get %s\r\n" % key).startswith(b"VALUE " + key)
                reply = stream.read(len(stored[key]) + len(b"\r\nEND\r\n"))
                assert reply == stored[key] + b"\r\nEND\r\n"
                digest.update(reply)
            value = stored[key] = rng.randbytes(rng.randrange(1 << rng.randrange(17)))
            request = b"set %s 0 0 %d\r\n%s\r\n" % (key, len(value), value)
            assert ask(stream, request) == b"STORED\r\n"
    return digest.hexdigest()


def memcached_workload(env, folder, log):
    command = ["memcached", "-t", 4, "-m", 512, "-u", getpass.getuser(), "-U", 0,
               "-l", "127.0.0.1", "-p"]
    with server(command, env, log) as port, ThreadPoolExecutor(8) as pool:
        return list(pool.map(memcached_client, [port] * 8, range(8)))


class Servers(Comparison):
    def test_redis_saves_a_snapshot_under_load(self):
        self.assert_same_on_both(redis_workload, 20 * MIB)

    def test_memcached_serves_on_four_threads(self):
        self.assert_same_on_both(memcached_workload, 16 * MIB)


if __name__ == "__main__":
    unittest.main()

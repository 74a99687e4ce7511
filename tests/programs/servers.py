"""Starts servers on loopback, and talks to Redis."""

import contextlib
from pathlib import Path

from harness import PATIENCE, free_port, output_of, running, wait_until


def is_listening(process, port):
    """Whether this very process has the port, so that no other server is ever loaded."""
    assert process.poll() is None, f"the server ended with {process.returncode}"
    sockets = set()
    for descriptor in Path(f"/proc/{process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            sockets.add(str(descriptor.readlink()))
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    listening = "0A"
    return any(row[1].endswith(f":{port:04X}") and row[3] == listening
               and f"socket:[{row[9]}]" in sockets for row in rows)


@contextlib.contextmanager
def server(command, env, log):
    """Appends a free port to the command. The server must end cleanly when it is asked to."""
    port = free_port()
    with running([*command, port], env=env, stdout=log, stderr=log) as process:
        wait_until(lambda: is_listening(process, port), "the server listens")
        yield port
        process.terminate()
        assert process.wait(PATIENCE) == 0, f"the server ended with {process.returncode}"


def redis_server(env, folder, log, launcher=()):
    return server([*launcher, "redis-server", "--bind", "127.0.0.1", "--dir", folder, "--save", "",
                   "--enable-debug-command", "local", "--lazyfree-lazy-user-del", "yes", "--port"],
                  env, log)


def redis(port, *words):
    return output_of(["redis-cli", "-e", "-h", "127.0.0.1", "-p", port, *words]).strip()


def save_snapshot(port):
    redis(port, "BGSAVE")
    wait_until(lambda: "rdb_bgsave_in_progress:0" in redis(port, "INFO"), "the save has ended")
    assert "rdb_last_bgsave_status:ok" in redis(port, "INFO")

"""Starts PostgreSQL, on a socket in a folder of its own."""

import contextlib
import os
import pwd
import shutil
import signal
from pathlib import Path

from harness import PATIENCE, environment, output_of, run, running, wait_until


def program(name):
    versions = Path("/usr/lib/postgresql").glob(f"*/bin/{name}")
    return max(versions, key=lambda path: float(path.parts[-3]), default=name)


def as_a_plain_user(folder):
    """PostgreSQL refuses to run as root. Returns the options that start a process in `folder`."""
    if os.geteuid() != 0:
        return {"cwd": folder}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def without_settings(env):
    """PGHOST and its kind could lead a client to another server."""
    return {name: value for name, value in env.items() if not name.startswith("PG")}


@contextlib.contextmanager
def postgresql(env, folder, log):
    """Yields the options with which a client reaches it."""
    env = without_settings({**env, "LC_ALL": "C"})
    if env["LD_PRELOAD"]:  # the build may lie where that user cannot read
        env["LD_PRELOAD"] = shutil.copy(env["LD_PRELOAD"], folder)
    user = as_a_plain_user(folder)
    client = {"env": {**without_settings(environment()), "PGHOST": str(folder), "PGUSER": "test",
                      "PGDATABASE": "postgres"}}

    output_of([program("initdb"), "--no-sync", "-A", "trust", "-U", "test", "-D", "data"],
              env={**env, "FITALLOC_OPTIONS": ""}, **user)
    with running([program("postgres"), "-D", "data", "-F", "-h", "", "-k", folder,
                  "-c", "dynamic_shared_memory_type=mmap"],
                 env=env, stdout=log, stderr=log, **user) as server:
        try:
            wait_until(lambda: server.poll() is not None
                       or run([program("pg_isready")], **client).returncode == 0, "it is ready")
            yield client
        finally:
            server.send_signal(signal.SIGINT)  # so that it ends its own children
            assert server.wait(PATIENCE) == 0, f"the server ended with {server.returncode}"

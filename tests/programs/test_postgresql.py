"""PostgreSQL gives the same results under pgbench on the drop-in as on glibc."""

import os
import pwd
import shutil
import signal
import unittest
from pathlib import Path

from harness import MIB, PATIENCE, Comparison, environment, output_of, run, running, wait_until

CLIENTS, TRANSACTIONS = 8, 200

# Each transaction adds one amount to an account, a teller, a branch and the history.
TOTALS = """SELECT (SELECT count(*) FROM pgbench_history), (SELECT sum(delta) FROM pgbench_history),
    (SELECT sum(abalance) FROM pgbench_accounts), (SELECT sum(tbalance) FROM pgbench_tellers),
    (SELECT sum(bbalance) FROM pgbench_branches)"""
LARGE_SORT = """SET work_mem = '64MB';
    SELECT md5(string_agg(aid || filler, '' ORDER BY md5(aid::text))) FROM pgbench_accounts"""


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


def workload(env, folder, log):
    env = without_settings({**env, "LC_ALL": "C"})
    if env["LD_PRELOAD"]:  # the build may lie where that user cannot read
        env["LD_PRELOAD"] = shutil.copy(env["LD_PRELOAD"], folder)
    user = as_a_plain_user(folder)
    client = {"env": {**without_settings(environment()), "PGHOST": str(folder), "PGUSER": "test",
                      "PGDATABASE": "postgres"}}

    def query(text):
        return output_of([program("psql"), "-XAtq", "-c", text], **client).strip()

    output_of([program("initdb"), "--no-sync", "-A", "trust", "-U", "test", "-D", "data"],
              env={**env, "FITALLOC_OPTIONS": ""}, **user)
    with running([program("postgres"), "-D", "data", "-F", "-h", "", "-k", folder,
                  "-c", "dynamic_shared_memory_type=mmap"],
                 env=env, stdout=log, stderr=log, **user) as server:
        try:
            wait_until(lambda: server.poll() is not None
                       or run([program("pg_isready")], **client).returncode == 0, "it is ready")
            output_of([program("pgbench"), "--initialize", "--quiet"], **client)
            output_of([program("pgbench"), "--random-seed=1", "-c", CLIENTS, "-t", TRANSACTIONS],
                      **client)
            count, *sums = query(TOTALS).split("|")
            assert int(count) == CLIENTS * TRANSACTIONS and len(set(sums)) == 1, (count, sums)
            return sums, query(LARGE_SORT)
        finally:
            server.send_signal(signal.SIGINT)  # so that it ends its own children
            assert server.wait(PATIENCE) == 0, f"the server ended with {server.returncode}"


class PostgreSQL(Comparison):
    def test_pgbench_keeps_the_books_balanced(self):
        self.assert_same_on_both(workload, 16 * MIB)


if __name__ == "__main__":
    unittest.main()

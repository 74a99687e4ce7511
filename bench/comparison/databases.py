"""PostgreSQL and MariaDB under load. Each run has its own copy of the data, and a Unix socket."""
import atexit
import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from .system import Command, Failure, Json, environment, find_program, run, scaled
from .watch import Server, next_line, serve
from .workloads import Trial

LOAD_SECONDS = 3
CLIENTS = 32
POOL_CONNECTIONS = 16

POSTGRES = "/usr/lib/postgresql/*/bin/postgres"
PGBENCH_SCALE = 2
ACCOUNTS = 100000 * PGBENCH_SCALE
# A report over 1,000 to 20,000 accounts. The offset keeps the planner from dropping the sort.
RANGE_SORT = f"""\\set rows random(1000, 20000)
\\set first random(1, {ACCOUNTS} - :rows)
select count(filler) from (select * from pgbench_accounts where aid between :first
    and :first + :rows order by abalance, -aid offset 0) sorted;
"""
FULL_SORT = "select count(filler) from (select * from pgbench_accounts order by -aid offset 0) s;\n"

MARIADB = "/usr/sbin/mariadbd"
SYSBENCH_TABLES = ["--tables=4", "--table-size=20000"]


def whole_load_seconds() -> int:
    return math.ceil(scaled(LOAD_SECONDS))


def rate_from(command: Command, pattern: str) -> float:
    output = run(command).stdout
    found = re.search(pattern, output)
    if not found or not float(found[1]):
        raise Failure(f"{command[0]} reports no transactions:\n{output}")
    return float(found[1])


def lasting_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="fitalloc-bench-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def postgres_tool(name: str) -> Path:
    return Path(find_program(POSTGRES) or POSTGRES).with_name(name)


def as_owner(folder: Path) -> list[str]:
    """PostgreSQL refuses to run as root. Root hands the folder over, and gets a prefix to use."""
    if os.geteuid() != 0:
        return []
    run(["chown", "-R", "nobody:", folder])
    return ["setpriv", "--reuid=nobody", f"--regid={folder.stat().st_gid}", "--clear-groups",
            "--pdeathsig=keep"]


def postgres_login(trial: Trial) -> list[str]:
    return ["-h", str(trial.scratch), "-p", "5432", "-U", "bench", "postgres"]


@cache
def empty_cluster() -> Path:
    folder = lasting_folder()
    run([*as_owner(folder), "env", "-C", folder, postgres_tool("initdb"), "--no-sync",
         "--no-locale", "--auth=trust", "--username=bench", "data"])
    return folder / "data"


@contextmanager
def postgres(trial: Trial) -> Iterator[Server]:
    shutil.copytree(empty_cluster(), trial.scratch / "data")
    library = Path(trial.allocator.library)
    if library.is_absolute():  # the build may be where the server's user cannot read
        copy = shutil.copy(library, trial.scratch)
        trial = replace(trial, allocator=replace(trial.allocator, library=str(copy)))
    command = [*as_owner(trial.scratch), str(postgres_tool("postgres")), "-D", "data", "-p", "5432",
               "-k", str(trial.scratch), "--listen_addresses=", "--fsync=off", "--work_mem=64MB"]
    with serve(trial, command, stop=signal.SIGQUIT) as server:
        server.wait_for("ready to accept connections")
        run([postgres_tool("pgbench"), "--initialize", f"--scale={PGBENCH_SCALE}",
             *postgres_login(trial)])
        yield server


def run_pgbench(trial: Trial) -> Json:
    script = trial.scratch / "sort.sql"
    script.write_text(RANGE_SORT)
    command = [str(postgres_tool("pgbench")), "--no-vacuum", f"--client={CLIENTS}", "--jobs=2",
               f"--time={whole_load_seconds()}", "--random-seed=1", "--builtin=select-only@6",
               "--builtin=simple-update@3", f"--file={script}@1", *postgres_login(trial)]
    with postgres(trial) as server:
        return server.watch(lambda: rate_from(command, r"tps = ([\d.]+)"))


def sort_on_each(connections: list["subprocess.Popen[str]"]) -> float:
    start = time.monotonic()
    for psql in connections:
        print(FULL_SORT, file=psql.stdin, flush=True)
    for psql in connections:
        if (answer := next_line(psql).strip()) != str(ACCOUNTS):
            raise Failure(f"PostgreSQL answered a sort with '{answer}', not {ACCOUNTS}")
    return len(connections) / (time.monotonic() - start)


def run_postgres_pool(trial: Trial) -> Json:
    command = [str(postgres_tool("psql")), "--no-psqlrc", "--no-align", "--tuples-only",
               "--set=ON_ERROR_STOP=1", *postgres_login(trial)]
    with postgres(trial) as server, ExitStack() as stack:
        connections = []
        for _ in range(POOL_CONNECTIONS):
            connections.append(stack.enter_context(subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                text=True, env=environment())))
            stack.callback(connections[-1].kill)
        result = server.watch(lambda: sort_on_each(connections))
        # The sorts are over within a sample or two, which would catch their peak only by luck.
        result["peak_kib"] = server.sum_of_peaks_kib()
    return result


def mariadb_options(folder: Path) -> list[str]:
    return ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=32M",
            *(["--user=root"] if os.geteuid() == 0 else [])]


@cache
def empty_mariadb() -> Path:
    folder = lasting_folder()
    run(["mariadb-install-db", *mariadb_options(folder), "--skip-name-resolve",
         "--auth-root-authentication-method=normal"])
    return folder / "data"


def run_mariadb(trial: Trial) -> Json:
    shutil.copytree(empty_mariadb(), trial.scratch / "data")
    socket = trial.scratch / "socket"
    sysbench = ["sysbench", "oltp_read_write", "--db-driver=mysql", f"--mysql-socket={socket}",
                "--mysql-user=root", "--mysql-db=test", "--rand-seed=1", *SYSBENCH_TABLES]
    load = [*sysbench, f"--threads={CLIENTS}", f"--time={whole_load_seconds()}",
            "--rand-type=uniform", "run"]
    with serve(trial, [MARIADB, *mariadb_options(trial.scratch), f"--socket={socket}",
                       "--skip-networking", "--innodb-flush-log-at-trx-commit=0"]) as server:
        server.wait_for("ready for connections")
        run([*sysbench, "prepare"])
        return server.watch(lambda: rate_from(load, r"transactions: +\d+ +\(([\d.]+) per sec"))

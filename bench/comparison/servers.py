"""The real servers."""
import json
import shutil

from . import databases
from .system import Json, run, scaled
from .watch import serve
from .workloads import INPUTS, PYTHON, Trial, Workload

NAME = "servers"


def scripted(name: str, interpreter: str, script: str, *packages: str) -> Workload:
    """The script makes its own load, prints its rate, and stays idle until its input ends."""
    def measure(trial: Trial) -> Json:
        command = [interpreter, str(INPUTS / script), str(scaled(databases.LOAD_SECONDS))]
        with serve(trial, command) as server:
            return server.watch(lambda: float(json.loads(server.read_line())["per_second"]))

    return Workload(f"{NAME}/{name}", interpreter, measure, packages)


# Debian's package must not replace a Node from elsewhere.
NODE = scripted("node", "node", "service.js", *([] if shutil.which("node") else ["nodejs"]))
WORKLOADS = [
    Workload(f"{NAME}/pgbench", databases.POSTGRES, databases.run_pgbench, ("postgresql",)),
    Workload(f"{NAME}/postgres_pool", databases.POSTGRES, databases.run_postgres_pool,
             ("postgresql",)),
    Workload(f"{NAME}/mariadb", databases.MARIADB, databases.run_mariadb,
             ("mariadb-server-core", "mariadb-client-core", "sysbench")),
    scripted("ruby", "ruby", "service.rb", "ruby"),
    NODE,
    scripted("pandas", PYTHON, "report_job.py", "python3-pandas")]


def unpackaged_versions(chosen: list[Workload]) -> dict[str, str]:
    return {"node": run(["node", "--version"]).stdout.strip()} if NODE in chosen else {}


def measured(workloads: Json) -> Json:
    return {each.name.removeprefix(f"{NAME}/"): workloads[each.name]
            for each in WORKLOADS if each.name in workloads}

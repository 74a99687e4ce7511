"""The real servers."""
import json

from . import databases
from .programs import INPUTS, PYTHON
from .system import NODE_PACKAGES, Json, run, scaled
from .watch import serve
from .workloads import Trial, Workload

NAME = "servers"


def scripted(name: str, interpreter: str, script: str, *packages: str) -> Workload:
    """The script makes its own load, prints its rate, and stays idle until its input ends."""
    def measure(trial: Trial) -> Json:
        command = [interpreter, str(INPUTS / script), str(scaled(databases.LOAD_SECONDS))]
        with serve(trial, command) as server:
            return server.watch(lambda: float(json.loads(server.read_line())["per_second"]))

    return Workload(f"{NAME}/{name}", interpreter, measure, packages)


WORKLOADS = [
    Workload(f"{NAME}/pgbench", databases.POSTGRES, databases.run_pgbench, ("postgresql",)),
    Workload(f"{NAME}/postgres_pool", databases.POSTGRES, databases.run_postgres_pool,
             ("postgresql",)),
    Workload(f"{NAME}/mariadb", databases.MARIADB, databases.run_mariadb,
             ("mariadb-server-core", "mariadb-client-core", "sysbench")),
    scripted("ruby", "ruby", "service.rb", "ruby"),
    scripted("node", "node", "service.js", *NODE_PACKAGES),
    scripted("pandas", PYTHON, "report_job.py", "python3-pandas")]


def unpackaged_versions(chosen: list[Workload]) -> dict[str, str]:
    return {"node": run(["node", "--version"]).stdout.strip()
            for each in chosen if each.program == "node"}


def measured(workloads: Json) -> Json:
    return {each.name.removeprefix(f"{NAME}/"): workloads[each.name]
            for each in WORKLOADS if each.name in workloads}

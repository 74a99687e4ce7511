"""What sleeping threads and a large heap add to the cost of a busy thread's calls."""
import json
from dataclasses import dataclass

from .allocators import SUBJECT
from .system import Json
from .tables import Report, Table, bound_on_each, figure_row, median
from .workloads import Trial, Workload

PROGRAM = "busy_thread"


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    cases: dict[str, list[str]]  # the program's arguments, by label; the first is the baseline
    limit: float

    def measure(self, trial: Trial) -> Json:
        """The cases run back to back, so that the machine changes little between them."""
        program = trial.build / "bench" / PROGRAM
        return {label: json.loads(trial.measure([program, *arguments])[1])["pair_ns"]
                for label, arguments in self.cases.items()}


EXPERIMENTS = [
    Experiment("sleepers", "A busy thread beside 1,000 sleepers",
               {"alone": ["sleepers", "0"], "sleepers made one pair": ["sleepers", "1000"],
                "sleepers were busy": ["busy_sleepers", "1000"]}, 1.3),
    Experiment("deep_heap", "A busy thread on top of a heap",
               {"on 100 MiB": ["heap", "100M"], "on 10 GiB": ["heap", "10G"]}, 1.1)]
WORKLOADS = [Workload(each.name, PROGRAM, each.measure) for each in EXPERIMENTS]


def add_experiment(report: Report, experiment: Experiment, by_allocator: Json) -> None:
    baseline, *others = experiment.cases
    ratios = {name: [{label: sample[label] / sample[baseline] for label in others}
                     for sample in samples] for name, samples in by_allocator.items()}
    report.tables.append(Table(f"{experiment.title}, nanoseconds a pair", ["", *by_allocator], [
        *(figure_row(label, by_allocator, label, "{:.1f}") for label in experiment.cases),
        *(figure_row(f"{label} / {baseline}", ratios, label, "{:.2f}x") for label in others)]))
    if SUBJECT in ratios:
        report.verdicts.append(bound_on_each(
            f"{experiment.title}: at most {{}} its cost {baseline}",
            {label: median(ratios[SUBJECT], label) for label in others}, experiment.limit))


def add_report(report: Report, workloads: Json) -> None:
    for experiment in EXPERIMENTS:
        if experiment.name in workloads:
            add_experiment(report, experiment, workloads[experiment.name])

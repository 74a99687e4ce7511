"""Tables and verdicts, as plain text or Markdown."""
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from .system import Json

KIB_PER_MIB = 1024
MAX_NAMED_MISSES = 6


def median(samples: Sequence[Json], key: str) -> float:
    return float(statistics.median(sample[key] for sample in samples))


def half_range(samples: Sequence[Json], key: str) -> float:
    """As a share of the median."""
    values = [sample[key] for sample in samples]
    return float((max(values) - min(values)) / 2 / median(samples, key))


def spread(samples: Sequence[Json], key: str) -> str:
    return f" ±{half_range(samples, key):.0%}" if len(samples) > 1 else ""


def figure_row(label: str, by_allocator: Json, key: str, form: str = "{:.0f}",
               unit: float = 1) -> list[str]:
    return [label, *(form.format(median(each, key) / unit) + spread(each, key)
                     for each in by_allocator.values())]


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    text_columns: int = 1  # these come first, and are aligned left

    def as_text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join([self.title, *(
            "  ".join(cell.ljust(width) if column < self.text_columns else cell.rjust(width)
                      for column, (cell, width) in enumerate(zip(line, widths))).rstrip()
            for line in lines)])

    def as_markdown(self) -> str:
        rule = ["---" if column < self.text_columns else "--:"
                for column in range(len(self.header))]
        return "\n".join([f"**{self.title}**", "", *(
            f"| {' | '.join(line)} |" for line in [self.header, rule, *self.rows])])


@dataclass(frozen=True)
class Verdict:
    target: str
    met: bool
    measured: str


def bound_on_each(target: str, values: dict[str, float], limit: float, form: str = "{:.2f}x",
                  at_least: bool = False) -> Verdict:
    """Names the worst values beyond the limit or, if there is none, the closest."""
    sign = -1 if at_least else 1
    worst_first = sorted(values, key=lambda name: -sign * values[name])
    misses = [name for name in worst_first if sign * values[name] > sign * limit]
    shown = ", ".join(f"{name} {form.format(values[name])}"
                      for name in misses[:MAX_NAMED_MISSES] or worst_first[:1])
    if len(misses) > MAX_NAMED_MISSES:
        shown += f" and {len(misses) - MAX_NAMED_MISSES} more"
    return Verdict(target.format(form.format(limit)), not misses, shown)


@dataclass
class Report:
    tables: list[Table] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)

    def render(self, markdown: bool) -> str:
        targets = Table("Targets", ["result", "target", "measured"], text_columns=3, rows=[
            ["met" if each.met else "MISSED", each.target, each.measured]
            for each in self.verdicts])
        return "\n\n".join(table.as_markdown() if markdown else table.as_text()
                           for table in [*self.tables, targets] if table.rows)

"""The size map as a gnuplot script for a heat map."""
from math import log2

from .allocators import SUBJECT
from .ratios import is_contest, median_rows, to_best_peer
from .size_map import KEY, SIZES, measured_cells
from .system import Json

ROW_PIXELS = 42
MARGIN_PIXELS = 110

# The colour is the ratio's logarithm, so that half and double are equally strong. Both ends are
# pale enough for black text.
PREAMBLE = f"""
set title "{SUBJECT}'s time for a malloc and free, over the fastest peer's in that cell"
set xlabel 'Block size in bytes. Small print: nanoseconds a pair, {SUBJECT} / that peer'
set palette defined (-2 '#4393c3', -1 '#92c5de', 0 '#f7f7f7', 1 '#f4a582', 2 '#e0654f')
set cbrange [-2:2]
set cbtics ('0.25x' -2, '0.5x' -1, '1x' 0, '2x' 1, '4x' 2)
set style fill solid noborder
set tics scale 0
unset border
unset key
plot $cells using 1:2:(0.485):(0.47):3 with boxxyerror fillcolor palette, \\
     $cells using 1:($2 - 0.13):4 with labels font 'sans-serif,14', \\
     $cells using 1:($2 + 0.23):5 with labels font 'sans-serif,10'
"""


def row_label(cell: str) -> str:
    pattern, _, threads = cell.split("/")
    return f"{pattern}, {threads} thread{'' if threads == '1' else 's'}"


def axis(name: str, labels: list[str]) -> str:
    tics = ", ".join(f"'{label}' {place}" for place, label in enumerate(labels))
    return f"set {name}tics ({tics})"


def script(workloads: Json) -> str:
    rows = median_rows(measured_cells(workloads), KEY)
    if not any(map(is_contest, rows.values())):
        return ""
    labels = list(dict.fromkeys(map(row_label, rows)))
    data = []
    for cell, row in rows.items():
        ratio = to_best_peer(row)
        data.append(f"{SIZES.index(cell.split('/')[1])} {labels.index(row_label(cell))} "
                    f'{log2(ratio)} "{ratio:.2f}" '
                    f'"{row[SUBJECT]:.0f} / {row[SUBJECT] / ratio:.0f}"')
    return "\n".join([
        f"set terminal svg size 1200,{MARGIN_PIXELS + ROW_PIXELS * len(labels)} "
        "font 'sans-serif,12' noenhanced background 'white'",
        "$cells << END", *data, "END", axis("x", SIZES), axis("y", labels),
        f"set xrange [-0.5:{len(SIZES) - 0.5}]", f"set yrange [{len(labels) - 0.5}:-0.5]",
        PREAMBLE])

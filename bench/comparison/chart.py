"""Time and peak RSS as a gnuplot script for a bar chart."""
from .peer_report import suite_medians
from .ratios import means
from .system import Json

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#d55e00", "#999999", "#56b4e9", "#009e73", "#0072b2", "#e69f00", "#cc79a7", "#000000"]
# A taller bar is cut off, or it would flatten all the others.
TALLEST_RATIO = 4

PREAMBLE = f"""
set terminal svg size 1200,760 font 'sans-serif,12' noenhanced background 'white'
set multiplot layout 2,1
set style data histograms
set style histogram clustered gap 2
set style fill solid noborder
set border 3
set grid ytics
set xtics rotate by 40 right nomirror scale 0
set ytics 1 nomirror format '%gx'
set yrange [0:{TALLEST_RATIO}]
set key outside right top
"""


def panel(workloads: Json, key: str, title: str) -> str:
    rows = suite_medians(workloads, key)
    rows["geometric mean"] = overall = means(rows)
    data = [f'"{label}" ' + " ".join(str(value / min(row.values())) for value in row.values())
            for label, row in rows.items()]
    bars = [f"${key} using {index + 2}:xtic(1) title '{name}' "
            f"linecolor rgb '{COLOURS[index % len(COLOURS)]}'"
            for index, name in enumerate(overall)]
    return "\n".join([f"${key} << END", *data, "END", f"set xrange [-0.6:{len(rows) - 0.4}]",
                      f"set title '{title} (lower is better; cut off at {TALLEST_RATIO}x)'",
                      "plot " + ", ".join(bars), ""])


def script(workloads: Json) -> str:
    if not suite_medians(workloads, "seconds"):
        return ""
    return (PREAMBLE + panel(workloads, "seconds", "Time, relative to the fastest")
            + panel(workloads, "rss_kib", "Peak RSS, relative to the leanest")
            + "unset multiplot\n")

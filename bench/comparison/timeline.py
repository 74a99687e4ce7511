"""The servers' memory over time, as a gnuplot script."""
from math import ceil

from .allocators import SUBJECT
from .chart import COLOURS
from .servers import measured
from .system import Json
from .tables import KIB_PER_MIB

COLUMNS = 2
PANEL_PIXELS = 290

PREAMBLE = """
set border 3
set grid ytics
set tics nomirror
set xtics 1
set xlabel 'Seconds after the load ends'
set ylabel 'Anonymous PSS, MiB'
set yrange [0:*]
set autoscale xfix
set offsets 0, 0, graph 0.05, 0
set key outside right top samplen 2
set arrow from 0, graph 0 to 0, graph 1 nohead dashtype 2 linecolor rgb '#666666'
"""


def middle_run(samples: list[Json]) -> Json:
    return sorted(samples, key=lambda each: int(each["idle_kib"]))[(len(samples) - 1) // 2]


def panel(server: str, by_allocator: Json) -> str:
    lines, curves = [], []
    for index, (name, samples) in enumerate(by_allocator.items()):
        lines += [f"$run{index} << END", *(f"{seconds:f} {kib / KIB_PER_MIB}" for seconds, kib
                                           in middle_run(samples)["timeline"]), "END"]
        quoted = name.replace("'", "''")
        curves.append(f"$run{index} with lines title '{quoted}' "
                      f"linewidth {3 if name == SUBJECT else 1.5} "
                      f"linecolor rgb '{COLOURS[index % len(COLOURS)]}'")
    return "\n".join([*lines, f"set title '{server}'", "plot " + ", ".join(curves)])


def script(workloads: Json) -> str:
    servers = measured(workloads)
    if not servers:
        return ""
    rows = ceil(len(servers) / COLUMNS)
    return "\n".join([
        f"set terminal svg size 1200,{PANEL_PIXELS * rows} font 'sans-serif,12' noenhanced "
        "background 'white'",
        f"set multiplot layout {rows},{min(COLUMNS, len(servers))}", PREAMBLE,
        *(panel(*each) for each in servers.items()), "unset multiplot\n"])

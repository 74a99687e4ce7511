"""The real programs that run to an end, and their inputs."""
import os
from dataclasses import dataclass, field

from .system import NODE_PACKAGES, ROOT

INPUTS = ROOT / "bench/inputs"
PYTHON = "/usr/bin/python3"


@dataclass(frozen=True)
class Program:
    name: str
    packages: tuple[str, ...]
    command: list[str]
    env: dict[str, str] = field(default_factory=dict)


def source(name: str) -> str:
    return str(INPUTS / name)


ON_MALLOC = {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"}
PROGRAMS = {each.name: each for each in [
    Program("perl", ("perl",), ["perl", source("inventory.pl")], {"PERL_HASH_SEED": "1"}),
    Program("perl_threads", ("perl",), ["perl", source("waves.pl")], {"PERL_HASH_SEED": "1"}),
    Program("python", ("python3",), [PYTHON, source("objects.py")], ON_MALLOC),
    Program("python_json", ("python3",), [PYTHON, source("documents.py")], ON_MALLOC),
    Program("numpy", ("python3-numpy",), [PYTHON, source("signals.py")],
            {"OPENBLAS_NUM_THREADS": "1"}),
    Program("imagemagick", ("imagemagick",), [
        "convert", "-size", "2400x1600", "gradient:navy-gold", "-rotate", "90", "-resize", "130%",
        "-flop", "-resize", "50%", "-negate", "-border", "40", "-scale", "200%", "null:"],
        {"MAGICK_THREAD_LIMIT": "1"}),
    Program("sqlite", ("sqlite3",), ["sqlite3", ":memory:", f".read '{source('ledger.sql')}'"]),
    Program("jq", ("jq",), ["jq", "-n", "-f", source("orders.jq")]),
    Program("node", NODE_PACKAGES, ["node", source("archive.js")]),
    Program("lua", ("lua5.4",), ["lua5.4", source("tables.lua")]),
    Program("z3", ("z3",), ["z3", source("proofs.smt2")]),
    Program("g++", ("g++",), ["g++", "-O1", "-S", "-o", os.devnull, "-x", "c++",
                              source("templates.cpp.in")]),
]}

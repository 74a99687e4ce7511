"""The allocators under comparison, and proof that a preload takes effect."""
import re
from dataclasses import dataclass
from pathlib import Path

from .system import Failure, run


@dataclass(frozen=True)
class Allocator:
    name: str
    library: str  # for LD_PRELOAD: a path, or a name for the dynamic linker to find
    package: str = ""
    options: str = ""  # FITALLOC_OPTIONS


SUBJECT = "fitalloc"
GLIBC = "glibc"

# glibc is preloaded too, because Debian's Redis is linked to jemalloc.
PEERS = [
    Allocator(GLIBC, "libc.so.6", "libc6"),
    Allocator("jemalloc", "libjemalloc.so.2", "libjemalloc2"),
    Allocator("tcmalloc", "libtcmalloc_minimal.so.4", "libtcmalloc-minimal4"),
    Allocator("mimalloc", "libmimalloc.so.2", "libmimalloc2.0"),
]


def drop_in(build: Path) -> str:
    return str(build / "libfitalloc_malloc.so")


def parse_library(text: str) -> Allocator:
    """Reads NAME=PATH."""
    name, path = split_name(text, "--library", "PATH")
    if not Path(path).is_file():
        raise Failure(f"--library {name}: no such file: {path}")
    return Allocator(name, str(Path(path).absolute()))


def parse_variant(text: str, build: Path) -> Allocator:
    """Reads NAME=OPTIONS."""
    name, options = split_name(text, "--variant", "OPTIONS")
    return Allocator(name, drop_in(build), options=options)


def split_name(text: str, flag: str, placeholder: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not value or not re.fullmatch(r"[A-Za-z0-9][\w.-]*", name):
        raise Failure(f"{flag} wants NAME={placeholder}, with a NAME of letters, digits, "
                      f"'.', '_' and '-'; got '{text}'")
    return name, value


def verify_preload(allocator: Allocator, program: str) -> None:
    """Asks the dynamic linker, as `ldd -r` does, where it binds the program's malloc and free.

    A preload that fails is only a warning, and would measure glibc under another name."""
    if re.search(r"[\s:]", allocator.library):
        raise Failure(f"LD_PRELOAD cannot hold a path with a space or colon: {allocator.library}")
    trace = run([program], {"LD_PRELOAD": allocator.library, "LD_TRACE_LOADED_OBJECTS": "1",
                            "LD_WARN": "1", "LD_BIND_NOW": "1", "LD_DEBUG": "bindings"}).stderr
    for symbol in ("malloc", "free"):
        bound = re.findall(rf"binding file .* to (.*) \[\d+\]: normal symbol `{symbol}'", trace)
        providers = {Path(path).name for path in bound} - {Path(program).name}
        if providers != {Path(allocator.library).name}:
            raise Failure(f"preloading {allocator.library} does not take effect: {program} gets "
                          f"{symbol} from {', '.join(sorted(providers)) or 'itself'}")

"""Usage: under_unit.py UNIT_FILE COMMAND...

Runs a command under a systemd unit's SystemCallFilter, without a running systemd."""

import os
import subprocess
import sys
from pathlib import Path

import seccomp


def expand(names):
    """The calls that these names stand for. A group, written @name, may hold other groups."""
    groups = [name for name in names if name.startswith("@")]
    if not groups:
        return set(names)
    listing = subprocess.check_output(["systemd-analyze", "syscall-filter", *groups], text=True)
    members = [line.strip() for line in listing.splitlines() if line.startswith(" ")]
    return (set(names) - set(groups)) | expand([name for name in members if name[0] != "#"])


def allowed_by(unit):
    allowed = set()
    for line in unit.read_text().splitlines():
        key, _, names = line.partition("=")
        if key == "SystemCallFilter" and names.startswith("~"):
            allowed -= expand(names[1:].split())
        elif key == "SystemCallFilter":
            allowed |= expand(["@default", *names.split()])
    return allowed or sys.exit(f"{unit} has no list of allowed system calls")


def main():
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    rules = seccomp.SyscallFilter(seccomp.KILL_PROCESS)
    for call in allowed_by(Path(sys.argv[1])):
        if seccomp.resolve_syscall(seccomp.Arch.NATIVE, call) >= 0:  # others are not on this CPU
            rules.add_rule(seccomp.ALLOW, call)
    rules.load()
    os.execvp(sys.argv[2], sys.argv[2:])


if __name__ == "__main__":
    main()

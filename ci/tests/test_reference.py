"""Only the reference version of a compiler or linter can fail a run with its opinions."""
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

COMMON = Path(__file__).resolve().parent.parent / "common.sh"


def with_tool(name, version, script):
    """Runs `script` where the tool has this version, and complains about everything."""
    with tempfile.TemporaryDirectory() as folder:
        tool = Path(folder, name)
        tool.write_text(f'#!/bin/sh\n[ "$1" = --version ] && echo "{version}" && exit\n'
                        'echo "a complaint about $*"; exit 1\n')
        tool.chmod(0o755)
        return subprocess.run(["bash", "-euo", "pipefail", "-c", f'source "$0"; {script}', COMMON],
                              env={**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"},
                              capture_output=True, text=True)


class Reference(unittest.TestCase):
    def test_a_linter_is_heard_in_any_version_and_obeyed_in_one(self):
        for version, status in (("version: 0.9.0", 1), ("version: 0.10.0", 0), ("0.90.1", 0)):
            result = with_tool("shellcheck", version, "judge shellcheck shellcheck file")
            self.assertEqual(result.returncode, status, version)
            self.assertIn("a complaint about file", result.stdout)

    def test_warnings_are_errors_only_for_the_reference_compiler(self):
        script = 'cmake() { echo "$@" >&2; }; CC=gcc configure name'
        for version, setting in (("gcc (Debian 12.2.0-14) 12.2.0", "ON"), ("gcc 14.2.0", "OFF")):
            self.assertIn(f"-DFITALLOC_WERROR={setting}", with_tool("gcc", version, script).stderr)

    def test_a_missing_linter_fails(self):
        self.assertNotEqual(with_tool("other", "", "judge no-such-linter true").returncode, 0)


if __name__ == "__main__":
    unittest.main()

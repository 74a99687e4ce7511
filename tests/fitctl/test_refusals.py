"""Each refusal names its cause, and whoever may trace a process may look at it."""

import json
import os
import shutil
import struct
import subprocess
import sys
import unittest

from control import FITCTL, STATIC_SUBJECT, Case, fitctl, listed, stats_of
from harness import BUILD, HERE, output_of, run, running

AS_NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
WITH_PTRACE = ["--inh-caps=+sys_ptrace", "--ambient-caps=+sys_ptrace"]

# As under Yama: the mappings can be read, but not the memory.
LIKE_YAMA = """
import os, seccomp, subprocess, sys
subprocess.run("mount -t tmpfs none /proc/sys/kernel && mkdir /proc/sys/kernel/yama && "
               "echo 1 >/proc/sys/kernel/yama/ptrace_scope", shell=True, check=True)
rules = seccomp.SyscallFilter(seccomp.ALLOW)
rules.add_rule(seccomp.ERRNO(1), "process_vm_readv")
rules.load()
os.execvp(sys.argv[1], sys.argv[1:])
"""


class Arguments(Case):
    def test_each_mistake_is_named(self):
        for line, cause in [("peek", "no command 'peek'"), ("stats", "needs a process ID"),
                            ("stats 0", "not a process ID"), ("stats 1x", "not a process ID"),
                            ("stats 4294967297", "not a process ID"), ("list 1", "too many"),
                            ("stats 1 --all", "either"), ("stats 1 --json --prometheus", "either"),
                            ("top 1 --json", "no option '--json'"), ("top 1 2", "too many"),
                            ("set 1", "needs options"), ("set 1 a=1 b=2", "with commas"),
                            ("set 1 " + "x" * 5000, "at most"), ("profile 1", "needs --out"),
                            ("profile 1 --out", "needs a value"), ("purge 1 --wait=nan", "seconds"),
                            ("profile 1 --out x --seconds -1", "seconds"),
                            ("profile 1 --out x --sample 0", "from 1 to 1G"),
                            ("profile 1 --out x --sample 2G", "from 1 to 1G")]:
            with self.subTest(line[:40]):
                self.assert_refused(fitctl(*line.split()), cause, 2)

    def test_the_man_page_has_every_command_and_option(self):
        page = (HERE.parent.parent / "docs/man/fitctl.1").read_text().replace("\\-", "-")
        words = output_of([FITCTL, "--help"]).replace("[", " ").replace(",", " ").split()
        options = {word for word in words if word.startswith("--")}
        self.assertGreater(len(options), 5)
        self.assertEqual([option for option in options if option not in page], [])


class Processes(Case):
    def test_one_that_does_not_exist_or_has_exited(self):
        self.assert_refused(fitctl("stats", 2 ** 31 - 1), "no such process")
        subject = self.start()
        subject.process.kill()
        os.waitid(os.P_PID, subject.pid, os.WEXITED | os.WNOWAIT)
        self.assert_refused(fitctl("purge", subject.pid), "has exited")

    def test_one_that_only_has_the_library_mapped_as_a_file(self):
        copy = shutil.copy(BUILD / "libfitalloc.so", self.folder / "data")
        script = ("import mmap, sys; file = open(sys.argv[1]); "
                  "kept = mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, 5); "
                  "print(flush=True); input()")
        with running([sys.executable, "-c", script, copy], stdin=subprocess.PIPE,
                     stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            self.assert_refused(fitctl("top", process.pid), "is not on fitalloc")

    def test_a_release_from_before_fitctl(self):
        library = shutil.copy(BUILD / "tests/faults/libtls_module.so",
                              self.folder / "libfitalloc_malloc.so.1")
        with running(["cat"], env={"LD_PRELOAD": str(library)}, stdin=subprocess.PIPE,
                     stdout=subprocess.PIPE) as process:
            print(file=process.stdin, flush=True)
            process.stdout.readline()
            self.assert_refused(fitctl("stats", process.pid), "a release .* cannot read")

    def test_a_later_format_or_another_layout(self):
        version = output_of([FITCTL, "--version"]).split()[1].encode()
        program = STATIC_SUBJECT.read_bytes()
        start = program.index(struct.pack("Q16s", 2, version))
        for offset in (0, 24):
            changed = self.folder / f"changed{offset}"
            changed.write_bytes(program[:start + offset] + b"\x07" + program[start + offset + 1:])
            changed.chmod(0o755)
            subject = self.start(command=[changed])
            self.assert_refused(fitctl("purge", subject.pid), "a release .* cannot read")
            self.assertIn(f"process {subject.pid} runs a release", fitctl("list").stderr)


@unittest.skipUnless(os.geteuid() == 0, "needs root, to be other users")
class Permission(Case):
    def setUp(self):
        super().setUp()
        self.folder.chmod(0o755)  # the build may lie where others cannot read
        self.tool, self.subject = (shutil.copy(path, self.folder)
                                   for path in (FITCTL, STATIC_SUBJECT))

    def need(self, *command):
        if run([*command, "true"]).returncode != 0:
            self.skipTest(f"{command[0]} is not allowed to do that here")

    def test_another_user_is_refused_everything(self):
        pid = self.start("leak", command=[self.subject]).pid
        for words in (["stats"], ["top"], ["purge"], ["profile", "--out=/tmp/none"]):
            self.assert_refused(run([*AS_NOBODY, self.tool, *words, pid]), "permission denied")
        result = run([*AS_NOBODY, self.tool, "list"])
        self.assertNotIn(f" {pid} ", result.stdout)
        self.assertIn("for want of permission", result.stderr)

    def test_its_own_user_needs_no_privilege(self):
        pid = self.start("leak", command=[*AS_NOBODY, self.subject]).pid
        self.assertIn("gave back", output_of([*AS_NOBODY, self.tool, "purge", pid, "--wait"]))

    def test_the_capability_to_trace_is_enough_to_read(self):
        self.need(*AS_NOBODY, *WITH_PTRACE)
        pid = self.start("hold", command=[self.subject]).pid
        tool = [*AS_NOBODY, *WITH_PTRACE, self.tool]
        self.assertEqual(json.loads(output_of([*tool, "stats", pid, "--json"]))["live_bytes"],
                         stats_of(pid)["live_bytes"])
        self.assert_refused(run([*tool, "purge", pid]), "CAP_DAC_OVERRIDE")

    def test_yama_is_named(self):
        launcher = ["unshare", "--mount", "/usr/bin/python3", "-c", LIKE_YAMA, *AS_NOBODY,
                    *WITH_PTRACE]
        self.need(*launcher)
        pid = self.start(command=[self.subject]).pid
        self.assert_refused(run([*launcher, self.tool, "stats", pid]), "Yama.*ptrace_scope is 1")

    def test_a_process_in_a_container_is_served_from_outside(self):
        launcher = ["unshare", "--pid", "--time", "--monotonic=-100", "--kill-child",
                    f"--root={self.folder}"]
        self.need(*launcher[:-1])
        shutil.copy(self.subject, self.folder / "contained")
        self.start("leak", command=[*launcher, "/contained"])
        (pid,) = [pid for pid, row in listed().items() if row.endswith(" contained")
                  and os.readlink(f"/proc/{pid}/root") == str(self.folder)]
        self.assertEqual(stats_of(pid)["pid"], pid)
        self.assertIn("contained+0x", output_of([FITCTL, "profile", pid, "--seconds=0.3", "--wait",
                                                 "--sample=4K", "--out", self.folder / "out"]))


if __name__ == "__main__":
    unittest.main()

"""Statistics from unchanged programs, and the recipes as the manual gives them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

from harness import (BUILD, DROP_IN, GLIBC, HERE, PATIENCE, environment, output_of, run, running,
                     wait_until)

SWITCHING = (HERE.parent.parent / "docs/switching.md").read_text()

FORK_THREE = """
import os, sys, time
is_parent = all(os.fork() for _ in range(3))
os.write(1, b"%d\\n" % os.getpid())
for _ in range(20):
    bytes(20 << 20)
    time.sleep(0.005)
for _ in range(3 * is_parent):
    os.wait()
"""


def preloaded(options, **variables):
    return environment(DROP_IN, FITALLOC_OPTIONS=options, **variables)


def recipe(language):
    return re.search(rf"```{language}\n(.*?)```", SWITCHING, re.DOTALL)[1]


def pids_in(text):
    return set(re.findall(r'pid="(\d+)"', text))


class InAFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()

    def run_with(self, options, *command):
        result = run(command, env=preloaded(options), cwd=self.folder, errors="replace")
        self.assertEqual(result.returncode, 0, result.stderr)
        return result

    def lines_of(self, name):
        return [json.loads(line) for line in (self.folder / name).read_text().splitlines()]

    def owners(self):
        return {path.name: pids_in(path.read_text()) for path in self.folder.iterdir()}

    def need(self, tool):
        if not shutil.which(tool):
            self.assertNotIn("FITALLOC_ALL_TOOLS", os.environ, f"{tool} is missing")
            self.skipTest(f"{tool} is missing")

    def check_with_promtool(self, text):
        self.need("promtool")
        result = run(["promtool", "check", "metrics"], input=text)
        self.assertEqual((result.returncode, result.stdout + result.stderr), (0, ""))


class JsonLines(InAFolder):
    def test_each_run_adds_a_line_that_describes_its_process(self):
        start = time.time()
        pids = [self.run_with("stats_file=log:limit=1G;purge_delay=never", "bash", "-c",
                              "cd /; echo $$").stdout for _ in range(2)]
        lines = self.lines_of("log")
        self.assertEqual([line["pid"] for line in lines], [int(pid) for pid in pids])
        self.assertRegex(lines[0]["version"], r"^\d+\.\d+\.\d+$")
        self.assertAlmostEqual(lines[0]["time_ms"] / 1000, start, delta=PATIENCE)
        self.assertLessEqual({("limit", str(1 << 30)), ("purge_delay", "never"), ("policy", "best"),
                              ("stats_file", str(self.folder / "log"))},
                             set(lines[0]["options"].items()))

    def test_the_options_that_are_reported_can_be_set(self):
        self.run_with("stats_file=log", "true")
        options = self.lines_of("log")[0]["options"]
        result = self.run_with(",".join(f"{name}={value}" for name, value in options.items()),
                               "true")
        self.assertEqual((result.stderr, self.lines_of("log")[1]["options"]), ("", options))

    def test_forked_children_share_the_file(self):
        pids = self.run_with("stats_file=log,stats_interval=1", sys.executable, "-c",
                             FORK_THREE).stdout.split()
        writers = [str(line["pid"]) for line in self.lines_of("log")]
        self.assertEqual((len(pids), set(writers)), (4, set(pids)))
        self.assertGreater(min(writers.count(pid) for pid in pids), 2)

    def test_percent_p_is_the_process_id(self):
        pid = self.run_with("stats_file=100%-%p", "bash", "-c", "echo $$").stdout.strip()
        self.assertEqual(self.lines_of(f"100%-{pid}")[0]["pid"], int(pid))


class Prometheus(InAFolder):
    def test_promtool_accepts_it_and_the_classes_add_up(self):
        self.run_with("stats_file=metrics,stats_format=prometheus", sys.executable, "-c", "")
        text = (self.folder / "metrics").read_text()
        for name in ("live_bytes", "cached_bytes"):
            total, classes = (re.findall(rf"^fitalloc_{prefix}{name}\S+ (\d+)$", text, re.MULTILINE)
                              for prefix in ("", "class_"))
            self.assertGreater(len(classes), 10)
            self.assertEqual(sum(map(int, classes)), int(total[0]))
        self.check_with_promtool(text)

    def test_each_forked_child_has_a_file_of_its_own(self):
        for options in ("stats_file=app.prom", "stats_file=app.prom,stats_interval=1"):
            pids = self.run_with(options, sys.executable, "-c", FORK_THREE).stdout.split()
            owners = self.owners()
            (parent,) = owners["app.prom"]
            self.assertEqual(owners, {"app.prom" if pid == parent else f"app.{pid}.prom": {pid}
                                      for pid in pids})
            for name in owners:
                (self.folder / name).unlink()

    def test_a_file_is_replaced_only_when_its_process_has_ended(self):
        options = "stats_file=app.prom,stats_interval=3600000"
        with running(["cat"], env=preloaded(options), cwd=self.folder,
                     stdin=subprocess.PIPE) as first:
            wait_until((self.folder / "app.prom").exists, "the first report is written")
            second = self.run_with(options, "bash", "-c", "echo $$").stdout.strip()
            self.assertEqual(self.owners(),
                             {"app.prom": {str(first.pid)}, f"app.{second}.prom": {second}})
        third = self.run_with(options, "bash", "-c", "echo $$").stdout.strip()
        self.assertEqual(self.owners()["app.prom"], {third})


class Paths(InAFolder):
    def test_any_name_can_be_quoted_and_stays_text_in_the_report(self):
        name = os.fsdecode(b'a b,c:d;"\\\n\xff\xed\xa0\x80\xc3\xa9\xf0\x9f\x99\x82')
        shown = 'a b,c:d;"\\?????é🙂'
        self.run_with(f"stats_file='{name}' limit=1G", "true")
        options = self.lines_of(name)[0]["options"]
        self.assertEqual((options["stats_file"], options["limit"]),
                         (f"{self.folder}/{shown}", str(1 << 30)))
        self.run_with(f"stats_file='{name}.prom'", "true")
        self.check_with_promtool((self.folder / f"{name}.prom").read_text())

    def test_a_bad_path_is_named_and_the_other_items_apply(self):
        for path, cause in [('"open', "closing quote"), ("'a'b", "closing quote"),
                            ("x" * 2000, "too long")]:
            with self.subTest(path[:10]):
                result = self.run_with(f"stats_file={path},announce=on", "true")
                self.assertRegex(result.stderr, f"^fitalloc: bad path '{path[:10]}.*{cause}.*\n"
                                                "fitalloc .* serves malloc")
                self.assertEqual(self.owners(), {})

    def test_a_path_that_cannot_be_written_gets_one_warning(self):
        os.mkfifo(self.folder / "pipe.prom")
        os.mkfifo(self.folder / "pipe")
        busy = "import time\nfor _ in range(5): bytes(20 << 20); time.sleep(0.005)"
        for path, cause in [("no/log", "No such file or directory"), ("pipe", "Not a regular file"),
                            ("no/a.prom", "No such file or directory"),
                            ("pipe.prom", "Not a regular file")]:
            with self.subTest(path):
                result = self.run_with(f"stats_file={path},stats_interval=1", sys.executable, "-c",
                                       busy)
                self.assertEqual(result.stderr,
                                 f"fitalloc: cannot write '{self.folder / path}': {cause}\n")


class TakingEffect(InAFolder):
    def test_programs_that_close_stderr_still_show_it(self):
        for command in (["ls"], ["sort", "/dev/null"]):
            result = self.run_with("announce=on,stats_at_exit=json", *command)
            first, report = result.stderr.splitlines()
            report = json.loads(report)
            self.assertEqual(first, f"fitalloc {report['version']} serves malloc in process "
                                    f"{report['pid']}")

    def test_being_loaded_is_not_mistaken_for_serving(self):
        for preload in (f"{GLIBC} {DROP_IN}", str(BUILD / "libfitalloc.so")):
            result = run(["true"], env=environment(preload, FITALLOC_OPTIONS="announce=on"))
            self.assertIn("another allocator serves malloc", result.stderr)

    def test_no_memory_at_all_is_survived(self):
        result = self.run_with("limit=1,announce=on,stats_at_exit=json", "true")
        self.assertRegex(result.stderr, 'malloc has no memory.*\n.*"live_bytes":0')

    def test_a_daemon_that_closes_stderr_lets_go_of_it(self):
        with running(["bash", "-c", "exec 2>&-; read"], env=preloaded("stats_at_exit=text"),
                     stdin=subprocess.PIPE, stderr=subprocess.PIPE) as daemon:
            self.assertEqual(daemon.stderr.read(), "")
            self.assertIsNone(daemon.poll())


class Recipes(InAFolder):
    def test_systemd_gives_a_service_what_the_recipe_means(self):
        self.need("systemd-analyze")
        unit = self.folder / "lister.service"
        unit.write_text(f"{recipe('ini')}ExecStart=/bin/ls\n")
        verify = ["systemd-analyze", "verify", "--man=no", unit]
        self.assertNotIn(unit.name, run(verify).stderr)
        parsed = output_of(verify, env=environment(SYSTEMD_LOG_LEVEL="debug"))
        variables = dict(re.findall(r"^\s+Environment: (\w+)=(.*)$", parsed, re.MULTILINE))

        result = run(["/bin/ls"], env={**variables, "LD_LIBRARY_PATH": str(BUILD)})
        self.assertRegex(result.stderr, r"^fitalloc \S+ serves malloc in process \d+\n$")

    def test_python_keeps_its_objects_in_fitalloc_and_reads_the_statistics(self):
        (self.folder / "app.py").write_text(
            "numbers = [float(i) for i in range(1000000)]\n" + recipe("python"))
        command = recipe("sh").replace("python3", sys.executable)
        printed = output_of(["sh", "-c", command], cwd=self.folder,
                            env=environment(LD_LIBRARY_PATH=str(BUILD)))
        self.assertGreater(int(printed), 1000000 * sys.getsizeof(1.0))

    def test_every_option_in_the_table_of_other_allocators_is_one_of_ours(self):
        ours = re.findall(r"^\|[^|]*\| `(\w+=\w+)` \|", SWITCHING, re.MULTILINE)
        self.assertGreater(len(ours), 5)
        self.assertNotIn("fitalloc: ", self.run_with(",".join(ours), "true").stderr)


if __name__ == "__main__":
    unittest.main()

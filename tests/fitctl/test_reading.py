"""list, stats and top, on processes that make no call."""

import json
import os
import re
import shutil
import signal
import stat
import subprocess
import unittest

from control import (CONTROL_CHARACTER, FITCTL, STATIC_SUBJECT, TOTALS, Case, fitctl,
                     listed, stats_of, status_of)
from harness import DROP_IN, HERE, output_of, run, running, wait_until


def shape_of(text):
    return re.sub(r" *\d+", "", text)


class Statistics(Case):
    def assert_agrees_with_the_library(self, subject):
        subject.report()  # the first may allocate
        own, read = subject.report(), stats_of(subject.pid)
        self.assertGreater(read.pop("time_ms"), 0)
        self.assertGreater(own["live_bytes"], 20 << 20)
        self.assertGreater(own["cached_bytes"], 0)
        self.assertEqual(read, own)

    def test_every_figure_is_the_librarys_own_however_it_is_linked(self):
        for settings in ({}, {"command": [STATIC_SUBJECT]}, {"preload": DROP_IN},
                         {"options": f"limit=1G,policy=first,stats_file={self.folder}/é.json"}):
            with self.subTest(settings):
                self.assert_agrees_with_the_library(self.start("hold", "destroy", **settings))

    def test_a_process_is_read_after_its_first_thread_has_ended(self):
        subject = self.start("hold", "end-main")
        wait_until(lambda: status_of(subject.pid, "State") == "Z", "that thread has ended")
        self.assert_agrees_with_the_library(subject)

    def test_a_process_is_read_after_its_library_has_been_deleted(self):
        copy = shutil.copy(DROP_IN, self.folder / "renamed.so")
        subject = self.start("hold", preload=str(copy))
        os.unlink(copy)
        self.assert_agrees_with_the_library(subject)

    def test_a_stopped_process_is_read_and_stays_stopped(self):
        subject = self.start("hold")
        subject.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: status_of(subject.pid, "State") == "T", "it has stopped")
        self.assertGreater(stats_of(subject.pid)["live_bytes"], 20 << 20)
        self.assertRegex(listed()[subject.pid], r"\d+ +2\d\.\d MiB +\d+\.\d MiB .* fitctl_subject$")
        self.assertIn("size class", output_of([FITCTL, "top", subject.pid, "--count", 1]))
        self.assertEqual(status_of(subject.pid, "State"), "T")

    def test_text_and_prometheus_have_the_librarys_form(self):
        metrics = self.folder / "own.prom"
        subject = self.start("hold", options=f"stats_at_exit=text,stats_file={metrics}",
                             stderr=subprocess.PIPE)
        text, read = (output_of([FITCTL, "stats", subject.pid, *flag])
                      for flag in ([], ["--prometheus"]))
        own_text = subject.process.communicate()[1]
        self.assertEqual(shape_of(text), shape_of(own_text))
        self.assertEqual(shape_of(read), shape_of(metrics.read_text().split("\n", 1)[1]))

    def test_running_totals_do_not_fall_when_a_heap_is_destroyed(self):
        subject = self.start("hold", "destroy")
        for read in (subject.report, lambda: stats_of(subject.pid)):
            before = read()
            subject.do("destroy")
            after = read()
            for total in TOTALS[:3]:
                self.assertGreaterEqual(after[total], before[total] + 1000)

    def test_a_name_stays_text(self):
        subject = self.start("rename")
        for words in (["list"], ["top", subject.pid, "--count=1"],
                      ["stats", "--all", "--prometheus"]):
            output = output_of([FITCTL, *words])
            self.assertIn("a?[2J?", output)
            self.assertNotRegex(output, CONTROL_CHARACTER)


class Several(Case):
    def check_with_promtool(self, text):
        if shutil.which("promtool") or "FITALLOC_ALL_TOOLS" in os.environ:
            self.assertEqual(output_of(["promtool", "check", "metrics"], input=text), "")

    def test_list_has_just_the_processes_on_fitalloc(self):
        subject = self.start()
        with running(["cat"], stdin=subprocess.PIPE) as other:
            self.assertEqual({subject.pid, other.pid} & set(listed()), {subject.pid})

    def test_one_report_has_each_series_once_and_each_metric_together(self):
        pids = [self.start("spike").pid for _ in range(2)]
        text = output_of([FITCTL, "stats", "--prometheus", *pids, pids[0]])
        self.assertEqual(re.findall(r'^fitalloc_live_bytes{pid="(\d+)"', text, re.M),
                         [str(pid) for pid in pids])
        self.assertEqual(text.count("# TYPE fitalloc_live_bytes "), 1)
        self.check_with_promtool(text)

    def test_a_process_that_is_gone_costs_only_its_own_line(self):
        subject, gone = self.start(), self.start()
        gone.process.communicate()
        result = fitctl("stats", "--json", gone.pid, subject.pid)
        self.assert_refused(result, "no such process")
        self.assertEqual(json.loads(result.stdout)["pid"], subject.pid)

    def test_the_manuals_timer_gives_the_exporter_one_file_of_living_processes(self):
        manual = (HERE.parent.parent / "docs/monitoring.md").read_text()
        service, timer = re.findall(r"```ini\n(.*?)```", manual, re.DOTALL)
        service = service.replace("/var/lib/prometheus/node-exporter", str(self.folder))
        service = service.replace("ExecStart=fitctl", f"ExecStart={FITCTL}")
        command = re.search(r"ExecStart=(.*)", service)[1].split()
        stays, ends = self.start("spike"), self.start()

        def scrape():
            output_of(command, umask=0o077)
            (file,) = self.folder.iterdir()
            self.assertEqual(stat.S_IMODE(file.stat().st_mode), 0o644)
            self.check_with_promtool(file.read_text())
            pids = re.findall(r'{pid="(\d+)",command="fitctl_subject"', file.read_text())
            return [int(pid) for pid in pids if int(pid) in (stays.pid, ends.pid)]

        self.assertCountEqual(scrape(), [stays.pid, ends.pid])
        stays.do("exec", "ping")
        ends.process.communicate()
        self.assertEqual(scrape(), [stays.pid])

        if shutil.which("systemd-analyze") or "FITALLOC_ALL_TOOLS" in os.environ:
            units = [self.folder / "fitctl.service", self.folder / "fitctl.timer"]
            for unit, text in zip(units, (service, timer)):
                unit.write_text(text)
            result = run(["systemd-analyze", "verify", "--man=no", *units])
            self.assertNotIn("fitctl.", result.stderr)

    def test_a_file_that_cannot_be_written_is_named_and_nothing_is_left(self):
        subject = self.start()
        os.mkfifo(self.folder / "pipe")
        for name, cause in (("no/file", "No such file"), ("pipe", "Not a regular file")):
            self.assert_refused(fitctl("stats", subject.pid, "--out", self.folder / name),
                                f"cannot write .*{name}': {cause}")
        self.assertEqual(os.listdir(self.folder), ["pipe"])


class Top(Case):
    def test_the_class_that_grows_comes_first_with_its_rate(self):
        subject = self.start("hold", "leak")
        frames = output_of([FITCTL, "top", subject.pid, "--count", 3, "--interval", 0.2])
        self.assertEqual(frames.count("watched for"), 3)
        self.assertRegex(frames.split("size class")[-1], r"growth\n5120 .*B +[1-9].*B +[1-9].*B\n")

    def test_it_tells_of_a_fork_and_ends_with_the_process(self):
        for word, message in (("exec", "has executed another program"), (None, "has exited")):
            subject = self.start()
            tool = self.begin("top", subject.pid, "--interval", 0.05)
            tool.stdout.readline()
            subject.do("child-sampling")
            wait_until(lambda: "forked" in tool.stdout.readline(), "top has seen the fork")
            subject.do(word) if word else subject.process.kill()
            self.assert_ends(tool, 1, f"process {subject.pid} {message}")


if __name__ == "__main__":
    unittest.main()

"""fitlab run, and what all the commands have in common."""
import os
import pty
import statistics
import unittest

from lab import LabTest


class Run(LabTest):
    def test_every_combination_of_the_lists_runs_once(self):
        rows = self.run_rows("pool-d --order lifo,address,size --merging on,off "
                             "--classes fine,powers-of-two,one-list --rounds 2 "
                             "--policy best,first,worst,next")
        designs = [(r["policy"], r["order"], r["classes"], r["merging"]) for r in rows]
        self.assertEqual((len(designs), len(set(designs))), (72, 72))

    def test_the_figures_of_equal_are_those_that_the_pattern_forces(self):
        row, = self.run_rows("equal --policy first --rounds 2")
        self.assertEqual(row["segment_bytes"], 20000 * 144)
        self.assertEqual(row["peak_live_bytes"], 20000 * 128)
        self.assertEqual(row["overhead"], 16 / 128)
        self.assertEqual(row["fragmentation"], 0.45)
        self.assertEqual(row["free_blocks"], 9000)
        self.assertEqual(row["allocations"], 20000)
        self.assertGreaterEqual(row["search_steps"], 20000)
        self.assertGreater(row["seconds"], 0)

    def test_threads_divide_the_work_and_take_locks(self):
        rows = self.run_rows("small --policy best --rounds 2 --threads 32,1,3")
        self.assertEqual([row["threads"] for row in rows], [1, 3, 32])
        self.assertEqual({row["allocations"] for row in rows}, {20000})
        self.assertGreaterEqual(rows[2]["lock_acquisitions"], 2 * 20000)
        self.assertEqual(rows[0]["contended_acquisitions"], 0)

    def test_the_thresholds_reach_the_heap(self):
        def measure(option):
            return self.run_rows(f"uniform --policy best --classes one-list --rounds 3 {option}")[0]
        plain = measure("")
        best, first = self.run_rows("uniform --policy best,first --classes one-list --rounds 3 "
                                    "--good-enough 1G")
        self.assertEqual(best["segment_bytes"], first["segment_bytes"])  # any block will do
        self.assertLess(plain["segment_bytes"], best["segment_bytes"])
        self.assertGreater(measure("--split-threshold 32")["free_blocks"], plain["free_blocks"])

    def test_the_split_threshold_that_is_printed_is_the_one_that_applies(self):
        words = "small --policy best --rounds 2"
        plain, = self.run_rows(words)
        explicit, = self.run_rows(f"{words} --split-threshold {plain['split_threshold']}")
        self.assertEqual(plain["split_threshold"], 64)
        self.assertEqual(plain["segment_bytes"], explicit["segment_bytes"])

    def test_repeats_give_the_mean_and_deviation_of_successive_seeds(self):
        words = "small --policy best --rounds 2"
        singles = [self.run_rows(f"{words} --seed {seed}")[0]["segment_bytes"] for seed in range(4)]
        self.assertEqual(len(set(singles)), 4)
        self.assertEqual(singles[0], self.run_rows(words)[0]["segment_bytes"])
        row, = self.run_rows(f"{words} --seed 1 --repeat 3")
        mean, deviation = statistics.mean(singles[1:]), statistics.stdev(singles[1:])
        self.assertAlmostEqual(row["segment_bytes"], mean, delta=0.01)
        self.assertAlmostEqual(row["segment_bytes_spread"], deviation, delta=0.01)
        table = self.fitlab("run", *words.split(), "--seed=1", "--repeat=3").stdout
        self.assertIn(f" {mean:,.0f} ± {deviation:,.0f} ", table)
        self.assertEqual(len({len(line) for line in table.splitlines()}), 1)

    def test_a_distribution_takes_its_mean_size_and_live_count(self):
        row, = self.run_rows("normal --policy best --rounds 1 --mean-size 8K --live 400")
        self.assertAlmostEqual(row["peak_live_bytes"] / (400 * 8192), 1, delta=0.05)

    def test_csv_holds_the_figures_of_json(self):
        words = "equal uniform --rounds 1"
        for line, row in zip(self.csv("run", *words.split()), self.run_rows(words), strict=True):
            self.assertEqual(list(line), list(row))
            for key in "pattern", "policy", "segment_bytes", "fragmentation", "live", "contention":
                self.assertEqual(line[key], "" if row[key] is None else str(row[key]))

    def test_the_six_workloads_fit_in_the_pool(self):
        rows = self.run_rows("--pool --rounds 2 pool-a pool-b pool-c pool-d pool-e pool-f")
        self.assertEqual([row["allocations"] // 2 for row in rows],
                         [150, 150, 50, 50, 1365 + 683, 1365 + 1])

    def test_the_table_shows_an_option_only_when_it_varies(self):
        lines = self.fitlab("run", "equal", "--rounds=1", "--order=lifo,size").stdout.splitlines()
        self.assertEqual(lines[0].split()[:4], ["pattern", "policy", "order", "threads"])
        self.assertIn(" 2,880,000 ", lines[1])
        self.assertEqual(len(lines), 1 + 6)

    def test_a_long_run_shows_its_progress(self):
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        self.start("run", "small", "--rounds=100000", stderr=terminal)
        os.close(terminal)
        self.assertRegex(os.read(screen, 200), rb"fitlab: small, best fit.*: \d+%")


class Mistakes(LabTest):
    def test_a_bad_argument_is_named(self):
        for words, message in {
            "jog": 'no command "jog"',
            "run": "needs a pattern",
            "run tiny": 'no pattern "tiny"',
            "run small --fast": "no option --fast",
            "run small --policy": "--policy needs a value",
            "run small --policy best,last": '--policy takes best, first, worst or next, not "last"',
            "run small --threads 1,,2": "--threads takes a number from 1 to 128",
            "run small --rounds -1": "--rounds takes a number",
            "run small --limit 99999999999T": "--limit takes a size",
            "run small --pool": "small does not fit in the pool",
            "run pool-a --pool --threads 2": "--pool takes neither",
            "run small --seed -1": "--seed takes a number from 0",
            "run small --repeat 0": "--repeat takes a number from 1 to 1000",
            "run small --live 30": "small fixes its own blocks",
            "run normal --mean-size 1G": "--mean-size takes a size from 1 to 16M",
            "run normal --live 3 --threads 1,4": "some of the 4 threads without a block",
            "run small --json --csv": "one of --json and --csv",
            "shore small": "only options",
            "record true": "needs -o FILE",
            "replay": "needs a trace",
            "report": "needs --out FILE",
        }.items():
            with self.subTest(words):
                self.assert_refused(words.split(), message, status=2)

    def test_the_heap_names_an_option_that_it_refuses(self):
        self.assert_refused(["run", "small", "--split-threshold=8"], "split_threshold")
        self.assert_refused(["run", "small", "--policy=first", "--good-enough=8"], "good_enough")

    def test_a_run_past_its_limit_gives_no_figures(self):
        self.assert_refused(["run", "small", "--rounds=1", "--limit=1M"], "raise --limit")

    def test_every_command_has_help(self):
        for command in "run", "shore", "record", "replay", "report":
            self.assertIn(f"  {command} ", self.fitlab("--help").stdout)
            self.assertIn(f"Usage: fitlab {command} ", self.fitlab(command, "--help").stdout)


if __name__ == "__main__":
    unittest.main()

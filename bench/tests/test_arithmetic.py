"""The reports, on figures small enough to check by hand."""
import json
import unittest

from comparison import (longest_call, overhead, program_report, server_report, size_map,
                        surroundings)
from comparison.allocators import PEERS, Allocator
from comparison.cli import select
from comparison.peer_report import add_workloads
from comparison.studies import Setup, parse_lock_profile
from comparison.study_report import STUDY_REPORTS
from comparison.system import Failure
from comparison.tables import Report


def runs(*seconds, mib=100, **more):
    return [{"seconds": each, "rss_kib": mib * 1024, **more} for each in seconds]


def report_of(add, results):
    report = Report()
    add(report, results)
    return report


def verdicts(add, results):
    return [(each.met, each.measured) for each in report_of(add, results).verdicts]


SUITE = {
    "lua": {"fitalloc": runs(1, 0.9, 1.3, mib=10), "glibc": runs(2, mib=5), "other": runs(4)},
    "z3": {"fitalloc": runs(4, mib=40), "glibc": runs(8, mib=80), "other": runs(2, mib=25)}}


PERF_REPORT = """\
    50.00%   200  perl               [.] Perl_hv_common
    10.00%    40  [kernel.kallsyms]  [k] clear_page_rep
     5.00%    20  libmine.so.1.0.0   [.] cfree
     5.00%    30  libc.so.6          [.] _int_malloc
     5.00%   150  libc.so.6          [.] __memcpy_avx
     5.00%    20  [JIT] tid 7        [.] 0x00007f
"""


class RealPrograms(unittest.TestCase):
    def test_shares_are_of_the_samples_in_the_program(self):
        self.assertEqual(overhead.shares(PERF_REPORT, Allocator("mine", "libmine.so.1")),
                         {"own_percent": 5, "kernel_percent": 10})

    def test_glibcs_allocator_is_told_from_the_rest_of_libc(self):
        self.assertAlmostEqual(overhead.shares(PERF_REPORT, PEERS[0])["own_percent"], 3000 / 390)

    def test_a_profile_with_no_kernel_names_the_cause(self):
        with self.assertRaisesRegex(Failure, "perf_event_paranoid"):
            overhead.shares(PERF_REPORT.replace("[k]", "[.]"), PEERS[0])

    def test_calls_for_memory_are_counted_apart(self):
        summary = "  calls syscall\n----- ---\n   7 madvise\n  2 brk\n  5 read\n  14 total\n"
        self.assertEqual(overhead.count_calls(summary), {"calls": 14, "memory_calls": 9})

    def test_targets(self):
        def profile(own, kernel):
            return [{"own_percent": own, "kernel_percent": kernel, "calls": 1, "memory_calls": 1}]

        results = {"programs/jq": {"fitalloc": runs(0.9, mib=104, faults=1),
                                   "glibc": runs(1, faults=1)},
                   "overhead/jq": {"fitalloc": profile(4, 8), "glibc": profile(9, 6)}}
        self.assertEqual([met for met, _ in verdicts(program_report.add_report, results)],
                         [True, True, False, True, False, True])


class PeerReport(unittest.TestCase):
    def test_table_shows_medians_spread_and_geometric_means(self):
        rows = report_of(add_workloads, SUITE).tables[0].rows
        self.assertEqual(rows[0], ["lua", "1.000 ±20%", "2.000", "4.000", "0.50x"])
        self.assertEqual(rows[2], ["geometric mean", "2.000", "4.000", "2.828", "1.00x"])
        self.assertEqual(rows[3], ["fitalloc's mean / this mean", "", "0.50x", "0.71x", ""])

    def test_targets_use_the_best_peer_and_skip_small_footprints(self):
        self.assertEqual(verdicts(add_workloads, SUITE), [
            (True, "to other 0.71x; mean of the ratios to each row's best peer 1.00x"),
            (False, "z3 2.00x"),
            (True, "1.00x"), (True, "to other 0.40x"), (True, "z3 0.50x")])

    def test_latency_and_trivial_targets_are_met_at_the_limit_and_missed_beyond(self):
        for excess, met in ((0, True), (1, False)):
            results = {
                "latency/2": {name: runs(1, p50_ns=1, p99_ns=2, p999_ns=tail) for name, tail
                              in (("fitalloc", 150 + excess), ("glibc", 900), ("other", 100))},
                "trivial": {"fitalloc": [{"rss_kib": 1512 + excess}], "glibc": [{"rss_kib": 1000}]}}
            self.assertEqual([each[0] for each in verdicts(add_workloads, results)], [met, met])

    def test_no_target_is_judged_without_a_peer(self):
        self.assertEqual(verdicts(add_workloads, {"lua": {"fitalloc": runs(1)}}), [])


def cell(**pair_ns):
    return {name: [{"pair_ns": each}] for name, each in pair_ns.items()}


class SizeMap(unittest.TestCase):
    def test_targets_use_the_best_mean_the_second_peer_and_the_unshared_patterns(self):
        results = {"size_map/churn/16/1": cell(fitalloc=10, a=5, b=40, c=80),
                   "size_map/churn/16/2": cell(fitalloc=20, a=40, b=8, c=4),
                   "size_map/handoff/16/2": cell(fitalloc=40, a=40, b=50, c=50)}
        self.assertEqual(verdicts(size_map.add_report, results), [
            (True, "to a 1.00x; mean of the ratios to each row's best peer 2.15x"),
            (False, "churn/16/2 2.50x"), (False, "churn/16 2.00x")])

    def test_each_range_of_sizes_has_its_own_mean(self):
        results = {f"size_map/churn/{size}/1": cell(fitalloc=ours, a=10)
                   for size, ours in (("1K", 10), ("4K", 20), ("256K", 20), ("1M", 5))}
        self.assertEqual([met for met, _ in verdicts(size_map.add_report, results)],
                         [True, False, True])

    def test_a_target_without_the_cells_or_peers_for_it_is_not_judged(self):
        results = {"size_map/churn/16/2": cell(fitalloc=10, a=5)}
        self.assertEqual(len(verdicts(size_map.add_report, results)), 1)


class Surroundings(unittest.TestCase):
    def test_each_run_is_set_against_its_own_baseline(self):
        samples = [{"on 100 MiB": low, "on 10 GiB": high}
                   for low, high in ((10, 12), (20, 21), (30, 60))]
        self.assertEqual(verdicts(surroundings.add_report, {"deep_heap": {"fitalloc": samples}}),
                         [(False, "on 10 GiB 1.20x")])

    def test_both_kinds_of_sleeper_are_judged(self):
        sample = {"alone": 10, "sleepers made one pair": 13, "sleepers were busy": 14}
        self.assertEqual(verdicts(surroundings.add_report, {"sleepers": {"fitalloc": [sample]}}),
                         [(False, "sleepers were busy 1.40x")])


class LongestCall(unittest.TestCase):
    def test_the_typical_second_the_maximum_and_the_growth_are_judged_apart(self):
        def heap(typical_ms, max_ms):
            return {"fitalloc": [{**dict.fromkeys(longest_call.FIGURES, 9e9),
                                  "typical_cpu_ns": typical_ms * 1e6, "max_cpu_ns": max_ms * 1e6}]}

        for large, met in ((0.55, True), (0.65, False)):
            results = {"latency/205M": heap(0.5, 3), "latency/2G": heap(large, 1)}
            self.assertEqual(verdicts(longest_call.add_report, results), [
                (True, f"2G {large} ms"), (False, "205M 3.00 ms"),
                (met, f"{large} ms against 0.50 ms")])


def served(*rates, peak=100, idle=10):
    return [{"per_second": rate, "peak_kib": peak, "idle_kib": idle} for rate in rates]


class Servers(unittest.TestCase):
    def test_memory_is_set_against_glibc_and_the_idle_mean_against_every_peer(self):
        results = {
            "servers/ruby": {"fitalloc": served(1, peak=120, idle=30), "glibc": served(1),
                             "other": served(1, idle=5)},
            "servers/node": {"fitalloc": served(1, peak=30, idle=1.2), "glibc": served(1),
                             "other": served(1, idle=5)}}
        self.assertEqual(verdicts(server_report.add_report, results)[:4], [
            (False, "to other 1.20x"), (False, "ruby 3.00x"), (True, "to glibc 0.60x"),
            (False, "ruby 1.20x")])

    def test_throughput_may_trail_the_best_peer_by_the_spread_of_the_two(self):
        for own, verdict in (((90,), (False, "ruby 0.90x other (noise 5%)")),
                             ((81, 90, 99), (True, "ruby 0.90x other (noise 15%)"))):
            results = {"servers/ruby": {"fitalloc": served(*own), "glibc": served(50),
                                        "other": served(95, 100, 105)}}
            self.assertEqual(verdicts(server_report.add_report, results)[-1], verdict)


class Studies(unittest.TestCase):
    def test_coursework_rounds_fragmentation_to_three_decimals(self):
        results = {"large/1": {"glibc": runs(10),
                               "ff": runs(2, segment_bytes=9, fragmentation=0.0504),
                               "bf": runs(11, segment_bytes=9, fragmentation=0.0426)}}
        self.assertEqual(verdicts(STUDY_REPORTS["coursework"], results),
                         [(False, "bf 1.10x"), (False, "large bf 0.043 (limit 0.042)")])

    def test_contention_wants_double_at_two_threads_and_level_beyond(self):
        rivals = {"bin_locks": runs(2), "one_lock": runs(3)}
        self.assertEqual(verdicts(STUDY_REPORTS["contention"], {"ff/2": rivals, "ff/32": rivals}),
                         [(False, "ff/2 1.50x"), (True, "ff/32 1.50x")])

    def test_scaling_leaves_out_the_loop_s_instructions(self):
        base = {"calls": 10, "loop_instructions": 1000, "segment_bytes": 100, "live_blocks": 1}
        results = {"ff": [{**base, "instructions": 2000, "requested_bytes": 80},
                          {**base, "instructions": 2400, "requested_bytes": 90}]}
        self.assertEqual(verdicts(STUDY_REPORTS["scaling"], results),
                         [(False, "ff 1.40x"), (True, "ff -10.00 points")])

    def test_the_longest_held_lock_sets_the_projected_cores(self):
        profile = parse_lock_profile('noise {x} {"calls": 50000, "locks": ['
                                     '{"name": "often", "acquisitions": 900, "held_ns": 9000000},'
                                     '{"name": "long", "acquisitions": 100, "held_ns": 40000000}]}')
        report = report_of(STUDY_REPORTS["locks"], {"w": [{**profile, "cpu_seconds": 2}]})
        self.assertEqual(report.tables[0].rows, [["w", "long", "400000", "49000", "20.00", "50"]])
        self.assertFalse(report.verdicts[0].met)

    def busiest(self, profile):
        report = report_of(STUDY_REPORTS["locks"], {"w": [{**profile, "cpu_seconds": 2}]})
        row = report.tables[0].rows[0]
        return row[1], row[-1]

    def test_only_a_per_cpu_lock_is_spread_over_the_shards_of_a_larger_machine(self):
        for heap_ms, expected in ((10, ("central 1", "100")), (40, ("main heap", "50"))):
            profile = parse_lock_profile(json.dumps({
                "calls": 50000, "central_shards": 2, "max_central_shards": 32, "locks": [
                    {"name": "central 1", "acquisitions": 100, "held_ns": 320e6},
                    {"name": "main heap", "acquisitions": 100, "held_ns": heap_ms * 1e6}]}))
            self.assertEqual(self.busiest(profile), expected)

    def test_profiles_and_saved_results_that_name_stores_are_still_read(self):
        saved = {"calls": 5, "locks": [{"name": "store 64", "acquisitions": 9, "held_ns": 320e6}]}
        printed = json.dumps({**saved, "store_shards": 2, "most_store_shards": 32})
        for profile in ({**saved, "store_spread": 16}, parse_lock_profile(printed)):
            self.assertEqual(self.busiest(profile), ("store 64", "100"))

    def test_statistics_without_lock_times_are_refused(self):
        with self.assertRaisesRegex(Failure, "FITALLOC_LOCK_PROFILE"):
            parse_lock_profile('{"mapped_bytes": 1}')


class Choice(unittest.TestCase):
    def test_lists_choose_and_drop_by_name_family_or_glob(self):
        names = ["pairs/1", "pairs/2", "trees/2", "g++"]
        self.assertEqual(select(names, "g++,pairs", "x"), ["pairs/1", "pairs/2", "g++"])
        self.assertEqual(select(names, "^*/2", "x"), ["pairs/1", "g++"])
        self.assertEqual(select(names, "*/2,^pairs", "x"), ["trees/2"])

    def test_allocators_take_turns_at_going_first(self):
        self.assertEqual("".join(Setup(None, 3, True).turns("abc")), "abcbcacab")

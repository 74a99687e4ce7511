"""Both pprofs read the profiles, and put the right bytes under the right names."""

import re
import subprocess
import unittest

from harness import BUILD, MIB, environment, output_of, running
from subject import STATIC_SUBJECT, SUBJECT, InFolder

HELD = 64 * MIB
HOLDERS = ["hold_small", "hold_near_the_mean", "hold_one", "hold_zeroed", "hold_aligned",
           "hold_grown", "hold_mixed"]
ROW = re.compile(r"^ *(-?\d+)B? +\S+% +\S+% +(-?\d+)B? +\S+% +([^\s(]+)", re.MULTILINE)


def read_rows(command):
    """For each function, its own bytes and those with its callees'."""
    return {name: (int(own), int(all)) for own, all, name in ROW.findall(output_of(command))}


def google_pprof(program, profile, kind="inuse_space", base=None):
    return read_rows(["google-pprof", "--text", "--show_bytes", f"--{kind}",
                      *([f"--base={base}"] if base else []), program, profile])


def go_pprof(program, profile, kind="inuse_space", base=None):
    return read_rows(["go", "tool", "pprof", "-top", "-unit=B", "-nodefraction=0",
                      f"-sample_index={kind}", *([f"-base={base}"] if base else []), program,
                      profile])


class Pprof(InFolder):
    def assert_held(self, size, sites=1):
        self.assertAlmostEqual(size, sites * HELD, delta=sites * HELD / 4)

    def test_each_site_of_64_mib_is_named_and_within_a_quarter(self):
        self.play("sites_and_plugin", "profile=p")
        [profile] = self.profiles()
        # Go's own reader of debug information finds no names for C++ functions.
        for pprof, plugin in [(google_pprof, "plugin::hold_nodes"),
                              (go_pprof, "[libprofile_plugin.so]")]:
            live, ever = pprof(SUBJECT, profile), pprof(SUBJECT, profile, "alloc_space")
            for name in *HOLDERS, plugin:
                with self.subTest(pprof=pprof.__name__, site=name):
                    self.assert_held(live[name][0])
            self.assert_held(live["sites"][1], len(HOLDERS))
            self.assertEqual(live.get("hold_nothing", (0, 0)), (0, 0))
            self.assert_held(ever["hold_nothing"][0])

    def test_a_static_program_has_stacks_without_the_allocator(self):
        self.play("grow", "profile=p", program=STATIC_SUBJECT)
        live = google_pprof(STATIC_SUBJECT, *self.profiles())
        self.assert_held(live["hold_near_the_mean"][0])
        self.assert_held(live["main"][1])

    def test_a_profile_with_nothing_freed_still_has_both_kinds_of_figure(self):
        self.play("grow", "profile=p")
        self.assertIn("inuse_space", output_of(["go", "tool", "pprof", "-raw", "-symbolize=none",
                                                *self.profiles()]))

    def test_two_profiles_show_the_leak_in_the_manual(self):
        server = BUILD / "tests/profile/leaky_kv_server"
        env = environment(FITALLOC_OPTIONS="profile=kv,profile_growth=1M,profile_sample=32K")
        with running([server, 0], cwd=self.folder, env=env, stdout=subprocess.PIPE) as process:
            port = process.stdout.readline().split(":")[1].strip()
            output_of([BUILD / "examples/kv_load", port, 1, 20000])
        first, *_, last = self.profiles()
        for pprof in google_pprof, go_pprof:
            self.assertGreater(pprof(server, last, base=first)["table_get"][1], MIB)


if __name__ == "__main__":
    unittest.main()

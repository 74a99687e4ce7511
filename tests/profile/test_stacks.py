"""The stacks that follow a report of misuse lead addr2line to the mistake."""

import platform
import re
import signal
import unittest

from harness import output_of
from subject import STATIC_SUBJECT, SUBJECT, InFolder

SAMPLE_ALL = "misuse_stacks=on,profile=p,profile_sample=1"
CALL, NOTICED = "the call was at", "noticed in the call at"
LIVE = "the block was allocated at"
FREED = "the last sampled block to be freed there was allocated at"


def innermost_functions(report):
    frames = re.findall(r"^  (\w.*):\n    #0 (.*) (0x\w+)$", report, re.MULTILINE)
    return {heading: output_of(["addr2line", "-f", "-e", file, address]).split()[0]
            for heading, file, address in frames}


class Stacks(InFolder):
    def report_of(self, scenario, options, **arguments):
        return self.play(scenario, options, -signal.SIGABRT, **arguments).stderr

    def test_there_are_none_by_default(self):
        self.assertRegex(self.report_of("free_twice", "profile=p,profile_sample=1"),
                         r"\Afitalloc: double free at \w+\n\Z")

    def test_a_block_that_was_not_sampled_gives_the_call_alone(self):
        for program in SUBJECT, STATIC_SUBJECT:
            report = self.report_of("free_twice", "misuse_stacks=on", program=program)
            self.assertEqual(innermost_functions(report), {CALL: "drop_block"})

    def test_a_sampled_block_gives_its_allocation_too(self):
        for scenario, line, expected in [
            ("free_twice", "double free", {CALL: "drop_block", FREED: "make_block"}),
            ("free_inside", "free of an interior", {CALL: "drop_block", LIVE: "make_block"}),
            ("overrun", "overrun into the tag", {NOTICED: "drop_block", LIVE: "make_block"}),
            ("write_after_free", "write after free", {NOTICED: "make_block", FREED: "make_block"}),
        ]:
            for size in {}, {"LARGE": "1"}:
                with self.subTest(scenario, **size):
                    report = self.report_of(scenario, SAMPLE_ALL, **size)
                    self.assertRegex(report, rf"\Afitalloc: {line}")
                    self.assertEqual(innermost_functions(report), expected)

    def test_the_program_can_go_on_after_them(self):
        self.assertIn(FREED, self.play("free_twice", SAMPLE_ALL + ",misuse=report").stderr)
        self.assertEqual(len(self.profiles()), 1)


@unittest.skipUnless(platform.machine() == "x86_64", "the subject switches stacks in assembler")
class Coroutines(InFolder):
    def test_a_stack_may_end_in_anything(self):
        for program in ("profile_coroutine", "profile_static_coroutine"):
            for ending in ("0", "1", "deaddeaddeaddead", "7e0000000000", "guard", "large-frame",
                           "frame-pointer"):
                with self.subTest(program=program, ending=ending):
                    self.play(ending, "profile=p,profile_sample=1",
                              program=SUBJECT.parent / program)
                    (profile,) = self.profiles()
                    self.assertRegex(profile.read_text(), r"\n64: \d+ \[64: \d+\] @ 0x")
                    profile.unlink()


if __name__ == "__main__":
    unittest.main()

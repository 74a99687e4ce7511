"""Whatever a process holds, fitctl ends by itself and prints only text. ci/test also runs this with
fitctl under AddressSanitizer."""

import json
import os
import random
import re
import signal
import struct
import unittest
from collections import Counter
from pathlib import Path

from control import CONTROL_CHARACTER, Case, fitctl, status_of
from harness import PATIENCE, wait_until

ROUNDS = int(os.environ.get("CORRUPTION_ROUNDS", 150))
MOST_WORDS = 600
WORD = struct.Struct("Q")
HOSTILE_TEXT = WORD.unpack(b"\033[2J\xc2\x9b\xff\n")[0]


class Memory:
    """The words that are not zero in a stopped process's library, and near where those point."""

    def __init__(self, subject, stack):
        subject.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: status_of(subject.pid, "State") == "T", "it has stopped")
        self.file = stack.enter_context(open(f"/proc/{subject.pid}/mem", "r+b", 0)).fileno()
        self.maps = [line.split() for line in
                     Path(f"/proc/{subject.pid}/maps").read_text().splitlines()]

    def words(self, start, size):
        for row in self.maps:  # the kernel's own pages may follow, and cannot be written
            first, end = (int(part, 16) for part in row[0].split("-"))
            if row[-1].startswith("[v") and start < end:
                size = max(0, min(size, first - start))
        try:
            data = os.pread(self.file, size, start)
        except (OSError, OverflowError):
            return {}
        return {start + 8 * i: word for i, (word,) in enumerate(WORD.iter_unpack(data)) if word}

    def library(self):
        """Its headers, the directory and its data; and the records that those lead to."""
        rows = [i for i, row in enumerate(self.maps) if "libfitalloc" in row[-1]]
        spans = [[int(part, 16) for part in self.maps[i][0].split("-")]
                 for i in (rows[0], *rows[-2:], rows[-1] + 1)]
        groups = [self.words(spans[0][0], 1024)]
        groups += [self.words(start, min(end - start, 1 << 20)) for start, end in spans[1:]]
        targets = {word for group in groups[2:] for word in group.values() if word % 4096 == 0}
        groups += [self.words(target, 12 << 10) for target in sorted(targets)]
        return [group for group in groups if group]

    def sites(self, allocated):
        """The start of the profiler's table, which is known by its total; and its sites."""
        pointers = {word for group in self.library()[2:4] for word in group.values()}
        (table,) = [each for each in pointers if each % 4096 == 0
                    and self.words(each, 32).get(each + 24, 0) // (1 << 20) == allocated >> 20]
        return [self.words(table, 128), self.words(table + (12 << 20), 2 << 20)]

    def corrupt(self, groups, chance):
        """Returns what puts it right again."""
        group = chance.choice(groups)
        addresses = chance.sample(sorted(group), chance.randint(1, 1 + len(group) // 8))
        for address in addresses:
            word = group[address]
            self.put(address, chance.choice([
                0, 1, 2 ** 64 - 1, 2 ** 63, HOSTILE_TEXT, address, address & -4096, word + 1,
                word ^ 1 << chance.randrange(64), chance.getrandbits(64),
                group[chance.choice(addresses)]]) % 2 ** 64)
        return {address: group[address] for address in addresses}

    def put(self, address, word):
        os.pwrite(self.file, WORD.pack(word), address)


class Corruption(Case):
    def check(self, status, output, errors):
        self.assertIn(status, (0, 1, 3, 128 + signal.SIGTERM), errors)
        self.assertNotRegex(output + errors, CONTROL_CHARACTER)
        self.assertEqual(re.findall(r"^(?!fitctl: ).+", errors, re.M), [])
        self.assertLess(len(output), 1 << 22)

    def test_of_the_records(self):
        subject = self.start("hold", "destroy", options=f"stats_file={self.folder}/file")
        memory = Memory(subject, self.stack)
        groups, statuses = memory.library(), Counter()
        commands = [["stats"], ["stats", "--json"], ["stats", "--prometheus"], ["top", "--count=1"]]
        for seed in range(ROUNDS):
            with self.subTest(seed=seed):
                repairs = memory.corrupt(groups, random.Random(seed))
                words = commands[seed % len(commands)]
                result = fitctl(*words, subject.pid)
                for address, word in repairs.items():
                    memory.put(address, word)
                self.check(result.returncode, result.stdout, result.stderr)
                statuses[result.returncode] += 1
                if "--json" in words and result.returncode == 0:
                    self.assertEqual(json.loads(result.stdout)["pid"], subject.pid)
        self.assertEqual(set(statuses), {0, 1}, "some corruptions should be refused, and some not")

    def test_of_each_word_in_turn_where_the_heaps_and_settings_are(self):
        subject = self.start("hold")
        memory = Memory(subject, self.stack)
        data = memory.library()[2]
        # A word that is zero, such as a choice left at its default, is found by its neighbour.
        addresses = sorted({each + step for each in data for step in (-8, 0, 8)})
        # A sanitizer adds tens of thousands of words of its own, so there only some are tried.
        for address in addresses[::1 + len(addresses) // MOST_WORDS]:
            with self.subTest(hex(address)):
                word = memory.words(address, 8).get(address, 0)
                memory.put(address, 0x7f7f7f7f7f7f7f7f)
                result = fitctl("stats", subject.pid)
                memory.put(address, word)
                self.check(result.returncode, result.stdout, result.stderr)

    def test_of_the_samples(self):
        for seed in range(ROUNDS // 15):
            with self.subTest(seed=seed):
                subject = self.start()
                tool = self.begin_sampling(subject, "--seconds=1000", "--sample=4K")
                subject.do("spike", "churn")
                memory = Memory(subject, self.stack)
                memory.corrupt(memory.sites(40 << 20), random.Random(seed))
                tool.terminate()
                output, errors = tool.communicate(timeout=PATIENCE)
                self.check(tool.returncode, output, errors)


if __name__ == "__main__":
    unittest.main()

"""Builds, serialises, indexes and drops records, as a web service or a data script does."""
import json
import random
from collections import defaultdict

ROUNDS = 3
RECORDS = 12000


def main() -> None:
    generator = random.Random(1)
    words = ["".join(generator.choices("abcdefgh", k=generator.randint(3, 12)))
             for _ in range(5000)]
    kept = []
    for _ in range(ROUNDS):
        records = [{"id": number, "tags": generator.sample(words, 4),
                    "text": " ".join(generator.choices(words, k=generator.randint(1, 40))),
                    "place": {"x": generator.random(), "y": generator.random()}}
                   for number in range(RECORDS)]
        decoded = json.loads(json.dumps(records))
        index = defaultdict(list)
        for record in decoded:
            for position, word in enumerate(record["text"].split()):
                index[word].append((record["id"], position))
        kept += sorted(decoded, key=lambda record: str(record["text"]))[::50]
        print(len(index), len(kept))


if __name__ == "__main__":
    main()

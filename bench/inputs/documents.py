"""Sends a collection of documents through JSON and pickle, keeping only the newest copy."""
import json
import pickle

DOCUMENTS = 50000
ROUNDS = 2


def main() -> None:
    documents = [{"number": number, "labels": [f"l{each}" for each in range(number % 7)],
                  "body": "b" * (number * 53 % 1800)} for number in range(DOCUMENTS)]
    for _ in range(ROUNDS):
        documents = json.loads(json.dumps(documents))
        documents = pickle.loads(pickle.dumps(documents))
    print(len(documents))


if __name__ == "__main__":
    main()

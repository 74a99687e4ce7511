"""Filters signals of 4 KiB to 40 MiB with NumPy. Every operator makes a temporary array."""
import importlib

numpy = importlib.import_module("numpy")  # by name, so that mypy says the same with or without it

PHASES = [(500, 30000), (30000, 2500), (5000000, 8), (250000, 300), (2000000, 25)]
HISTORY_SAMPLES = 6000000


def main() -> None:
    total = 0.0
    for samples, rounds in PHASES:
        signal = numpy.linspace(1, 2, samples)
        history = []
        for step in range(rounds):
            history.append((signal[1:] + signal[:-1]) * 0.5 - signal[1:] * step)
            total += history[-1][0]
            if len(history) * samples > HISTORY_SAMPLES:
                history.clear()
    print(total)


if __name__ == "__main__":
    main()

"""How `tune`'s device fares on rows that it has not seen, beside a plain fixed length.

    python tests/benchmarks/tuning.py [FOLDER]

Without a folder the series are made up. In a folder, each CSV file with the two columns `time`,
in seconds, and `value`, of numbers, is a series.
"""

import sys
import time
from pathlib import Path

import numpy as np

import agecode as ac

BITS_PER_READING = (1, 4)  # the link's speeds, in bits for each median gap between readings
SEEDS = range(4)
COUNT = 3000
LOSS = 1.05
# The plain device's range, in widths of the whole series' own. No sensor fits its readings exactly.
RANGES = {"a sensor's range, twice the series' own": 2, "exactly the series' range": 1}


def made_up_series():
    """Readings about once a second, which drift, jump and leave the range of their first half."""
    steps = np.arange(COUNT)
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        walk = np.cumsum(rng.normal(0, 0.3, COUNT))
        cycle = 10 * np.sin(steps / rng.uniform(40, 200))
        jumps = np.cumsum(rng.normal(0, 8, COUNT) * (rng.random(COUNT) < 0.01))
        shapes = {
            "walk": walk,
            "cycle": cycle + walk,
            "ramp": 0.02 * steps + cycle / 4,
            "jumps": jumps + walk / 4,
            "shift": cycle + 60 * (steps > rng.uniform(0.55, 0.9) * COUNT),
            "swell": cycle * np.exp(2 * steps / COUNT),
            "daylight": 40 * np.maximum(cycle, 0) * (1 + steps / COUNT),
        }
        for name, shape in shapes.items():
            times = np.cumsum(rng.uniform(0.8, 1.2, COUNT))
            yield f"{name} {seed}", times, np.round(shape + rng.normal(0, 0.1, COUNT), 2)


def series_in(folder):
    for path in sorted(Path(folder).glob("*.csv")):
        header, _, rows = path.read_text(errors="replace").partition("\n")
        if header.strip() != "time,value":
            continue
        try:
            times, readings = np.loadtxt(rows.splitlines(), delimiter=",", unpack=True)
        except ValueError:  # its values are states
            continue
        yield path.stem, times, readings


def plain_error(times, readings, bits, bit_rate, low, high):
    """The RMS error of even bins from `low` to `high`, with each change sent when the link is idle.

    It is a loop of its own, which shares nothing with agecode.
    """
    width = (high - low) / 2**bits
    middles = low + width * (np.minimum((readings - low) // width, 2**bits - 1) + 0.5)
    held = sent = middles[0]
    arrives = squares = 0.0
    times = (times - times[0]).tolist()
    rows = zip(times, times[1:], readings.tolist(), middles.tolist(), strict=False)
    for now, following, reading, middle in rows:
        while now < following:
            if now >= arrives:
                held = sent
                if middle != sent:
                    sent = middle
                    arrives = now + bits / bit_rate
            until = min(arrives, following) if arrives > now else following
            squares += (reading - held) ** 2 * (until - now)
            now = until
    return np.sqrt(squares / times[-1])


def best_plain_error(first, second, bit_rate, widths):
    """The plain device's error on the second half, with the bits that did best on the first."""
    readings = np.append(first[1], second[1])
    spare = (widths - 1) * np.ptp(readings) / 2
    ends = readings.min() - spare, readings.max() + spare
    bits = min(range(1, 15), key=lambda bits: plain_error(*first, bits, bit_rate, *ends))
    return plain_error(*second, bits, bit_rate, *ends)


def run(times, readings, bit_rate):
    """The ratios of the errors on the second half, whether the verdict said "Use", and the time.

    All devices are chosen on the first half. Only the plain ones know the whole series' range.
    """
    half = times.size // 2
    first = times[:half], readings[:half]
    second = times[half:], readings[half:]
    accept = ["far-readings", "clock", "pauses", "ties"]
    log = ac.Log(*first, accept=accept)
    started = time.perf_counter()
    tuned = ac.tune(log, goal="error", bit_rate=bit_rate)
    seconds = time.perf_counter() - started
    ours = ac.replay(tuned.solution, *second, accept=accept).rms_error
    plain = [best_plain_error(first, second, bit_rate, widths) for widths in RANGES.values()]
    return ours / np.array(plain), tuned.usable, seconds


def print_error_on_unseen_rows(series):
    runs = []
    for name, times, readings in series:
        for speed in BITS_PER_READING:
            runs.append(run(times, readings, speed / np.median(np.diff(times))))
            ratios, usable, _ = runs[-1]
            figures = " and ".join(f"{ratio:.2f}" for ratio in ratios)
            print(f"{name:24} {speed} bits a reading: {figures}{'' if usable else ', rejected'}")
    all_ratios, usable, seconds = map(np.array, zip(*runs, strict=True))
    print(f'{len(runs)} runs in {seconds.sum():.1f} s. The verdict says "Use" in {usable.sum()}.')
    for name, ratios in zip(RANGES, all_ratios.T, strict=True):
        print(
            f"Over a fixed length on {name}: a geometric mean of "
            f"{np.exp(np.log(ratios).mean()):.2f}, and at worst {ratios.max():.2f}. "
            f'"Use" then loses by over 5% in {(usable & (ratios > LOSS)).sum()}, and wins by as '
            f"much in {(usable & (ratios < 1 / LOSS)).sum()}."
        )


if __name__ == "__main__":
    print_error_on_unseen_rows(series_in(sys.argv[1]) if sys.argv[1:] else made_up_series())

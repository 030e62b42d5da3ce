"""Time pedigree_probabilities on large and looped pedigrees.

    python examples/benchmarks/pedigrees.py

With MIXSURV_REFERENCE_DATA set to a folder that holds lynch.csv and large_families.csv, it also
times those and compares them with the probabilities of R's clipp.
"""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mixsurv as ms

FREQUENCY = 0.1


def simulate(n, family_size, related_couples=0.0):
    """Families grown couple by couple from a founder, with a fifth of people tested."""
    rng, rows, alleles = np.random.default_rng(0), [], []

    def add(family, *parents):
        passed = [alleles[p - 1][rng.integers(2)] for p in parents]
        alleles.append(passed or rng.random(2) < FREQUENCY)
        copies = sum(alleles[-1]) if rng.random() < 0.2 else np.nan
        rows.append((family, len(rows) + 1, *(parents or (0, 0)), copies))
        return len(rows)

    for family in range(n // family_size):
        single = [add(family)]
        while (room := (family + 1) * family_size - len(rows)) > 0:
            person = single.pop(0)
            # Near places in the queue hold siblings and cousins.
            related = len(single) > 3 and rng.random() < related_couples
            partner = single.pop(rng.integers(min(len(single), 20))) if related else add(family)
            single += [add(family, person, partner) for _ in range(min(3, room - 1 + related))]
    return pd.DataFrame(rows, columns=["family", "id", "father", "mother", "copies"])


def timed(df, columns=("id", "father", "mother", "copies"), frequency=FREQUENCY, family="family"):
    """The median processor time of five runs, and the result."""
    seconds = []
    for _ in range(5):
        start = time.process_time()
        result = ms.pedigree_probabilities(df, *columns, frequency, family_col=family)
        seconds.append(time.process_time() - start)
    return np.median(seconds), result


def time_reference_files(folder):
    lynch = pd.read_csv(folder / "lynch.csv").astype({"mgene": "boolean"})
    large = pd.read_csv(folder / "large_families.csv")
    for name, df, *arguments in [
        ("lynch.csv", lynch, ("indID", "fatherID", "motherID", "mgene"), 0.001, "famID"),
        ("large_families.csv", large, ("indiv", "father", "mother", "copies")),
    ]:
        seconds, result = timed(df, *arguments)
        gap = (result["p_carrier"] - df["p_expected"]).abs().max()
        print(f"{name}: {len(df):,} people in {seconds:.3f} s, within {gap:.0e} of clipp")


def closed_population(size, generations=10):
    """Generations of `size` people, whose parents are drawn at random from the one before."""
    rng, ids = np.random.default_rng(0), np.arange(size * generations)
    earlier = (ids // size - 1) * size
    father, mother = (
        np.where(earlier < 0, 0, earlier + 2 * rng.integers(size // 2, size=len(ids)) + sex)
        for sex in (1, 2)
    )
    return pd.DataFrame({"id": ids + 1, "father": father, "mother": mother, "copies": None})


def time_inbred_pedigrees():
    for name, df in [
        ("one family of 1,000, a fifth of couples related", simulate(1000, 1000, 0.2)),
        *[(f"10 closed generations of {n}", closed_population(n)) for n in (10, 14, 20, 200)],
    ]:
        start, outcome = time.process_time(), "solved"
        try:
            ms.pedigree_probabilities(df, "id", "father", "mother", "copies", FREQUENCY)
        except ms.InputError as error:
            if "too many loops" not in str(error):
                raise
            outcome = "refused"
        print(f"{name}: {outcome} in {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    if "MIXSURV_REFERENCE_DATA" in os.environ:
        time_reference_files(Path(os.environ["MIXSURV_REFERENCE_DATA"]))
    print(f"{'':<44}{'10,000':>9}{'100,000':>9}{'ratio':>7}")
    for name, size, related in [
        ("families of 25", 25, 0),
        ("families of 100, a fifth of couples related", 100, 0.2),
        ("one family", None, 0),
    ]:
        small, big = (timed(simulate(n, size or n, related))[0] for n in (10_000, 100_000))
        print(f"{name:<44}{small:>7.2f} s{big:>7.2f} s{big / small:>7.1f}")
    time_inbred_pedigrees()

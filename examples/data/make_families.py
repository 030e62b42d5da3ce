"""Write families.canrisk: 120 made-up families of women who carry a BRCA1 mutation.

The probands were found by screening, whatever their family history. Women's true risk of breast
cancer by 70 is 0.63 for carriers and 0.10 for others.
"""

from pathlib import Path

import numpy as np

FREQUENCY = 0.001
HEADER = (
    "FamID Name Target IndivID FathID MothID Sex MZtwin Dead Age Yob BC1 BC2 OC PRO PAN Ashkn "
    "BRCA1 BRCA2 PALB2 ATM CHEK2 RAD51D RAD51C BRIP1 ER:PR:HER2:CK14:CK56"
)
rng = np.random.default_rng(0)


def draw_members():
    """Each person's father, mother, sex and generation. Person 7 is the proband."""
    members = [(0, 0, "M", 2), (0, 0, "F", 2), (0, 0, "M", 2), (0, 0, "F", 2)]
    members += [(1, 2, "M", 1), (3, 4, "F", 1), (5, 6, "F", 0)]
    for father, mother, generation in (1, 2, 1), (3, 4, 1), (5, 6, 0):
        members += [(father, mother, sex, generation) for sex in rng.choice(["F", "M"], 2)]
    return dict(enumerate(members, start=1))


def drop_genes(members):
    """Everyone's copies, from the first of many gene drops in which the proband is a carrier."""
    n, alleles = 20_000, {}
    for person, (father, mother, *_) in members.items():
        if father:
            passed = [
                np.where(rng.random(n) < 0.5, *alleles[parent]) for parent in (father, mother)
            ]
        alleles[person] = np.array(passed) if father else rng.random((2, n)) < FREQUENCY
    drop = np.flatnonzero(alleles[7].any(axis=0))[0]
    return {person: pair[:, drop].sum() for person, pair in alleles.items()}


def family_lines(name):
    members, proband_age = draw_members(), rng.integers(35, 66)
    copies = drop_genes(members)
    yield "##CanRisk 1.0"
    yield "##" + HEADER.replace(" ", "\t")
    for person, (father, mother, sex, generation) in members.items():
        proband = person == 7
        years = proband_age + 27 * generation + (0 if proband else rng.integers(-5, 6))
        age = min(years, rng.integers(60, 96)) if not proband else years
        onset = int(np.ceil((70 if copies[person] else 123) * rng.weibull(4)))
        tested = proband or (age == years and rng.random() < 0.2)
        result = f"T:{'P' if copies[person] else 'N'}" if tested else "0:0"
        fields = [name, "NA", int(proband), person, father, mother, sex, 0, int(age < years), age]
        fields += [2024 - years, onset if sex == "F" and onset <= age else 0, *"00000", result]
        yield "\t".join(map(str, [*fields, *["0:0"] * 7, "0:0:0:0:0"]))


if __name__ == "__main__":
    lines = [line for family in range(1, 121) for line in family_lines(f"F{family:03}")]
    Path(__file__).with_name("families.canrisk").write_text("\n".join(lines) + "\n")

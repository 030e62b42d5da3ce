import numpy as np
import pandas as pd
import pytest
from lifelines.exceptions import StatisticalWarning
from numpy.testing import assert_allclose

import mixsurv as ms


@pytest.mark.parametrize("p", [0.00004, 0.02, 0.3, 0.9])
def test_table_1_of_wang_2007(p):
    parent = {2: 1, 1: (1 + p) / 2, 0: p}
    sibling = {
        2: -(p**2) / 4 + p / 2 + 3 / 4,
        1: -(p**2) / 4 + 3 * p / 4 + 1 / 2,
        0: -(p**2) / 4 + p,
    }
    for name, table in [("parent", parent), ("child", parent), ("sibling", sibling)]:
        for copies, expected in table.items():
            assert ms.carrier_probability(name, copies, p) == pytest.approx(expected, rel=1e-12)


@pytest.fixture(scope="module")
def dropped():
    """Copies in 400,000 families, by dropping genes from founders at frequency 0.3."""
    rng, n = np.random.default_rng(1), 400_000

    def founder():
        return rng.random((2, n)) < 0.3

    def child(*parents):
        return np.array([np.where(rng.random(n) < 0.5, *parent) for parent in parents])

    top = founder(), founder()
    grandmother, great_aunt, grandfather = child(*top), child(*top), founder()
    mother, aunt = child(grandmother, grandfather), child(grandmother, grandfather)
    other_side = founder(), founder()
    father, uncle = child(*other_side), child(*other_side)
    me, sister, spouse = child(mother, father), child(mother, father), founder()
    son, niece, removed = child(me, spouse), child(sister, founder()), child(great_aunt, founder())
    half_sister = child(mother, founder())
    people = {
        "identical twin": me,
        "fraternal twin": sister,
        "mother": mother,
        "son": son,
        "spouse": spouse,
        "half-sister": half_sister,
        "grandfather": grandfather,
        "grandchild": child(son, founder()),
        "aunt": aunt,
        "uncle": uncle,
        "niece": niece,
        "first cousin": child(aunt, founder()),
        "double first cousin": child(aunt, uncle),
        "great-grandmother": top[0],
        "great aunt": great_aunt,
        "great-nephew": child(niece, founder()),
        "half-nephew": child(half_sister, founder()),
        "first cousin once removed": removed,
        "half first cousin": child(child(grandmother, founder()), founder()),
        "second cousin": child(removed, founder()),
    }
    return {name: alleles.sum(axis=0) for name, alleles in people.items()}


@pytest.mark.parametrize(
    ("genotype", "copies"), [(0, [0]), (1, [1]), (2, [2]), (True, [1, 2]), (None, [0, 1, 2])]
)
def test_every_relationship_equals_gene_dropping(dropped, genotype, copies):
    chosen = np.isin(dropped["identical twin"], copies)
    for name, relative in dropped.items():
        seen = np.bincount(relative[chosen], minlength=3) / chosen.sum()
        close = {"atol": 4 * np.sqrt(0.25 / chosen.sum()), "err_msg": name}
        assert_allclose(ms.genotype_probabilities(name, genotype, 0.3), seen, **close)
        assert_allclose(ms.carrier_probability(name, genotype, 0.3), 1 - seen[0], **close)
        recessive = ms.carrier_probability(name, genotype, 0.3, inheritance="recessive")
        assert_allclose(recessive, seen[2], **close)


def test_one_copy_differs_from_a_carrier_of_unknown_zygosity_even_within_a_column():
    result = ms.carrier_probability("parent", [1, True, "1", "carrier", 1.0, np.True_], 0.0115)
    assert_allclose(result, [0.50575, 0.50861] * 3, atol=5e-6)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (" Mother ", "parent"),
        ("PARENTS", "parent"),
        ("parent/child", "parent"),
        ("Full sister", "sibling"),
        ("maternal Half_Brother", "aunt"),
        ("Grand-mother (paternal)", "aunt"),
        ("1st cousin", "cousin"),
        ("MZ twin", "self"),
        ("identical twin sister", "self"),
        ("non-identical twin", "sibling"),
    ],
)
def test_names_as_people_type_them(typed, plain):
    assert ms.genotype_probabilities(typed, 1, 0.1).equals(ms.genotype_probabilities(plain, 1, 0.1))


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([True, False, None]),
        pd.Series([True, False, None], dtype="boolean"),
        pd.Series([True, False, None], dtype="bool[pyarrow]"),
        pd.Series([" Carrier", "Non-carrier", "not tested"], dtype="category"),
        pd.Series(["POSITIVE", "wild type", "NA"], dtype="string[pyarrow]"),
        pd.Series(["yes", 0, pd.NA]),
    ],
)
def test_spellings_of_genotypes(column):
    assert_allclose(ms.carrier_probability("self", column, 0.1), [1, 0, 0.19])


def test_own_test_overrides():
    own = pd.Series([0, 1, 2, None], dtype="Int64")
    assert list(ms.carrier_probability("child", 1, 0.2, own_genotype=own)) == [0, 1, 1, 0.6]
    # The child of a heterozygote has 0, 1, 2 copies with chances 0.4, 0.5, 0.1.
    both = ms.carrier_probability("child", 1, 0.2, own_genotype=True, inheritance="recessive")
    assert both == pytest.approx(0.1 / 0.6)
    with pytest.warns(StatisticalWarning, match="1 row, such as at index 1.*sample error"):
        assert list(ms.carrier_probability("child", 2, 0.2, own_genotype=[1, 0])) == [1, 0]


def test_columns_keep_their_index_and_may_hold_frequencies():
    df = pd.DataFrame({"who": ["son", "wife"], "g": [0, 1], "f": [0.1, 0.2]}, index=[7, 7])
    result = ms.carrier_probability(df["who"], df["g"], df["f"])
    pd.testing.assert_series_equal(result, pd.Series([0.1, 0.36], [7, 7], name="p_carrier"))
    assert ms.genotype_probabilities(df["who"], 1, 0.1).index.equals(df.index)
    assert ms.carrier_probability(df["who"][:0], df["g"][:0], 0.1).empty


def test_averaging_over_probands_gives_the_population():
    for f in np.random.default_rng(2).uniform(0.001, 0.999, 20):
        population = np.array([(1 - f) ** 2, 2 * f * (1 - f), f**2])
        for name in ["parent", "sibling", "aunt", "double first cousin"]:
            joint = population[:, None] * ms.genotype_probabilities(name, [0, 1, 2], f).to_numpy()
            assert_allclose(joint, joint.T, atol=1e-15)
            assert_allclose(joint.sum(axis=0), population)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sistre", 1, 0.1), "relationship='sistre'.*Did you mean 'sister'"),
        (("twin sister", 1, 0.1), "'identical twin' or 'fraternal twin'"),
        (("stepmother", 1, 0.1), "'unrelated'"),
        (("first-degree", 1, 0.1), "'parent' or 'sibling'"),
        ((["son", None], 1, 0.1), "1 row with a missing relationship"),
        (("son", pd.Series([1, 3, -1], name="g"), 0.1), "'g' has 2 rows.*3 at index 1"),
        (("son", "VUS", 0.1), "not a genotype"),
        (("son", "-", 0.1), "not a genotype"),
        (("son", 0.5, 0.1), "not a genotype"),
        (("son", 1, 2), "allele_frequency=2 .*0.01 for 1%"),
        (("son", 1, 0), "above 0"),
        (("son", 1, None), "above 0"),
        ((["son"], [1, 0], 0.1), "differ in length"),
        ((pd.Series(["son"]), pd.Series([1], index=[5]), 0.1), "different indexes"),
        (("son", np.ones((2, 2)), 0.1), "one value or one column"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.carrier_probability(*arguments)


def test_unknown_inheritance():
    with pytest.raises(ms.InputError, match="'dominant', 'recessive'"):
        ms.carrier_probability("son", 1, 0.1, inheritance="x-linked")

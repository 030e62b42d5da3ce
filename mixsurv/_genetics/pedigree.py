"""Each person's genotype probabilities, given every test result in their family."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mixsurv._errors import InputError
from mixsurv._genetics import genotypes, peeling
from mixsurv._genetics.elimination import MAX_CELLS, Plan, plan_elimination
from mixsurv._genetics.structure import Pedigree, build_pedigree, descent_graph
from mixsurv._inputs.columns import get_column


def pedigree_probabilities(
    df: pd.DataFrame,
    id_col: Hashable,
    father_col: Hashable,
    mother_col: Hashable,
    genotype_col: Hashable,
    allele_frequency: float,
    *,
    family_col: Hashable | None = None,
    twin_col: Hashable | None = None,
    inheritance: str = "dominant",
    error_rate: float = 0.0,
) -> pd.DataFrame:
    """Exact genotype probabilities at an autosomal locus, given all the tests in each family.

    Disease status is never used. Pass everyone, probands and people of unknown age included,
    since their tests and their places in the family inform the others.

    Parameters
    ----------
    df : pandas.DataFrame
        One row per person, in any order.
    id_col, father_col, mother_col : str
        Ids, as text or numbers. An unknown parent is 0, blank or missing, and is unrelated to
        everyone else. A parent who is named needs no row.
    genotype_col : str
        A number of copies (0, 1, 2); True or "carrier" for at least one copy; False or
        "noncarrier" for none; missing if untested.
    allele_frequency : float
        The allele's frequency in the population, about half the frequency of carriers.
    family_col : str, optional
        Needed where families reuse ids. Parents are looked for within the family.
    twin_col : str, optional
        A code that identical twins share; 0 or missing for everyone else.
    inheritance : {"dominant", "recessive"}, default "dominant"
        Whether ``p_carrier`` is the probability of at least one copy, or of two.
    error_rate : float, default 0
        The probability that a test gives a wrong number of copies, either being as likely.

    Returns
    -------
    pandas.DataFrame
        ``p0``, ``p1``, ``p2`` and ``p_carrier``, on the index of `df`.

    Raises
    ------
    InputError
        If a family's structure or results are impossible, or if its loops need more than 50
        million table cells (about 15 people's genotypes considered jointly).

    Examples
    --------
    >>> import pandas as pd
    >>> import mixsurv as ms
    >>> family = pd.DataFrame({
    ...     "id": ["dad", "mum", "ann", "bob"],
    ...     "father": [None, None, "dad", "dad"],
    ...     "mother": [None, None, "mum", "mum"],
    ...     "copies": [0, None, 1, None],
    ... })
    >>> ms.pedigree_probabilities(family, "id", "father", "mother", "copies", 0.01)
          p0     p1    p2  p_carrier
    0  1.000  0.000  0.00      0.000
    1  0.000  0.990  0.01      1.000
    2  0.000  1.000  0.00      1.000
    3  0.495  0.505  0.00      0.505
    """
    fewest_copies = genotypes.fewest_copies_at_risk(inheritance)
    frequency = genotypes.read_frequencies(
        genotypes.as_column(allele_frequency, "allele_frequency")
    )
    likelihoods = _log_likelihoods(error_rate)
    results = genotypes.read_results(get_column(df, genotype_col, "genotype_col"))
    pedigree = build_pedigree(
        get_column(df, id_col, "id_col"),
        get_column(df, father_col, "father_col"),
        get_column(df, mother_col, "mother_col"),
        None if family_col is None else get_column(df, family_col, "family_col"),
        None if twin_col is None else get_column(df, twin_col, "twin_col"),
    )
    probabilities = _solve(pedigree, results, likelihoods, float(frequency[0]))
    table = pd.DataFrame(probabilities, index=df.index, columns=genotypes.COLUMNS)
    return table.assign(p_carrier=genotypes.at_risk(probabilities, fewest_copies))


def _log_likelihoods(error_rate: float) -> NDArray[np.float64]:
    """log P(result | copies), of shape (results, 3)."""
    if not (isinstance(error_rate, Real) and 0 <= error_rate < 0.5):
        raise InputError(
            f"error_rate must be at least 0 and below 0.5, such as 0.001; got {error_rate!r}."
        )
    called = np.where(np.eye(3, dtype=bool), 1 - error_rate, error_rate / 2)
    with np.errstate(divide="ignore"):
        likelihoods = np.log(genotypes.ALLOWED @ called)
    likelihoods[genotypes.UNTESTED] = 0
    return likelihoods


def _solve(
    pedigree: Pedigree,
    results: NDArray[np.intp],
    likelihoods: NDArray[np.float64],
    frequency: float,
) -> NDArray[np.float64]:
    """Probabilities of shape (rows, 3)."""
    genomes = pedigree.genome[: len(results)]
    evidence = np.zeros((len(pedigree.ids), 3))
    np.add.at(evidence, genomes, likelihoods[results])
    inheritance = peeling.inheritance_tables(frequency)

    probabilities, impossible = np.empty_like(evidence), []
    for people, plan in _plans(pedigree):
        try:
            probabilities[people] = peeling.posteriors(plan, inheritance, evidence[people])
        except peeling.ImpossibleResults as error:
            impossible.append((people, plan, error.step))
    if not impossible:
        return probabilities[genomes]

    (people, plan, step), *others = impossible
    step_of = np.empty(len(evidence), dtype=np.intp)
    step_of[people] = np.arange(len(people))
    nearest = breadth_first_order(descent_graph(pedigree.parents), people[step], directed=False)[0]
    suspects = step_of[nearest[evidence[nearest].any(axis=1)]].tolist()
    conflict = people[peeling.smallest_conflict(plan, inheritance, evidence[people], suspects)]
    rows = np.flatnonzero(np.isin(genomes, conflict) & (results != genotypes.UNTESTED))
    found = ", ".join(genotypes.RESULT_NAMES[result] for result in results[rows[:8]])
    elsewhere = "; ".join(pedigree.name([other[at]]) for other, _, at in others[:5])
    raise InputError(
        f"Impossible inheritance: the results of {pedigree.name(rows)} ({found}) cannot all be "
        "right. The cause may be a new mutation, a sample error or a wrongly recorded parent. "
        "Correct it, set a doubtful result to missing, or allow for errors with error_rate=0.001."
        + (f" Other families with conflicts: {len(others):,}, near {elsewhere}." if others else "")
    )


def _plans(pedigree: Pedigree) -> list[tuple[NDArray[np.intp], Plan]]:
    """Each group of linked people, in the order of its plan. Refuses before any is computed."""
    n_groups, groups = connected_components(descent_graph(pedigree.parents), directed=False)
    everyone = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[everyone], np.arange(n_groups + 1))
    within = np.empty_like(everyone)
    within[everyone] = np.arange(len(everyone)) - starts[groups[everyone]]
    parents = np.where(pedigree.parents < 0, -1, within[pedigree.parents])

    plans = []
    for group in range(n_groups):
        people = everyone[starts[group] : starts[group + 1]]
        pairs = zip(*parents[people].T.tolist(), strict=True)
        plan = plan_elimination([tuple([p for p in pair if p >= 0]) for pair in pairs])
        if plan is None:
            raise InputError(
                f"The {len(people):,} people linked to {pedigree.name(people[:1])} have too many "
                f"loops for exact probabilities: the limit is {MAX_CELLS:,} table cells, or about "
                "15 genotypes considered jointly. Split the family, or cut loops by setting the "
                "parents of its earliest members to unknown."
            )
        plans.append((people[plan.order], plan))
    return plans

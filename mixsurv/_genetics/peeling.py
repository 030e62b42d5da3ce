"""Everyone's exact genotype probabilities, from one pass up a family's tables and one down.

The upward pass is in logs: a thousand tested children can make a genotype less likely than any
float, and one more test can then make it certain. The downward pass holds true probabilities.
"""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixsurv._genetics.elimination import Plan
from mixsurv._genetics.genotypes import hardy_weinberg

Table = NDArray[np.float64]


class ImpossibleResults(Exception):
    """No genotypes fit the test results. `step` is where that came to light."""

    def __init__(self, step: int) -> None:
        self.step = step


def inheritance_tables(frequency: float) -> dict[tuple[int, int], Table]:
    """log P(child's copies | parents' copies), by number of known parents and the child's axis."""
    passed = np.array([0, 0.5, 1])

    def child(a: Any, b: Any) -> Table:
        return np.stack([(1 - a) * (1 - b), a * (1 - b) + (1 - a) * b, a * b])

    tables = [hardy_weinberg(frequency), child(passed, frequency), child(passed[:, None], passed)]
    with np.errstate(divide="ignore"):
        return {
            (known, axis): np.moveaxis(np.log(table), 0, axis).copy()
            for known, table in enumerate(tables)
            for axis in range(known + 1)
        }


def posteriors(plan: Plan, inheritance: dict[tuple[int, int], Table], evidence: Table) -> Table:
    """P(copies | all results) from log P(own result | copies). Both are (people, 3), by step."""
    tables = _upward(plan, inheritance, evidence)
    result = np.empty_like(evidence)
    for step in reversed(range(len(tables))):
        table, clique = tables[step], plan.cliques[step]
        if len(clique) > 1:
            later = clique[1]
            unshared = [axis for axis, who in enumerate(plan.cliques[later]) if who not in clique]
            table *= np.add.reduce(tables[later], axis=tuple(unshared))
        result[step] = np.add.reduce(table.reshape(3, -1), axis=1)
    return result / result.sum(axis=1, keepdims=True)


def _upward(plan: Plan, inheritance: dict[tuple[int, int], Table], evidence: Table) -> list[Table]:
    """For each step, P(that person's copies | those of the rest of its clique, all results)."""
    cliques = plan.cliques
    tables = [np.zeros((3,) * len(clique)) for clique in cliques]

    def add(term: Table, axes: Any) -> None:
        tables[axes[0]] += term.reshape([3 if who in axes else 1 for who in cliques[axes[0]]])

    for child, parents in enumerate(plan.parents):
        axes = sorted((child, *parents))
        add(inheritance[len(parents), axes.index(child)], axes)
    for step in np.flatnonzero(evidence.any(axis=1)).tolist():
        add(evidence[step], (step,))

    for step, table in enumerate(tables):
        message = np.logaddexp.reduce(table, axis=0)
        largest = np.maximum.reduce(message, axis=None)
        if largest == -np.inf:
            raise ImpossibleResults(step)
        if table.ndim > 1:
            add(message - largest, cliques[step][1:])
        # The floor keeps an impossible combination at 0, where -inf - -inf would be NaN.
        table -= np.maximum(message, -1e300)
        np.exp(table, out=table)
    return tables


def smallest_conflict(
    plan: Plan, inheritance: dict[tuple[int, int], Table], evidence: Table, suspects: list[int]
) -> list[int]:
    """People whose results cannot all be right, though they could be without any one of them.

    `suspects` are the steps of everyone tested, the likeliest first.
    """
    found: list[int] = []

    def conflicts(n_suspects: int) -> bool:
        kept = found + suspects[:n_suspects]
        part = np.zeros_like(evidence)
        part[kept] = evidence[kept]
        try:
            _upward(plan, inheritance, part)
        except ImpossibleResults:
            return True
        return False

    needed = 4
    while needed < len(suspects) and not conflicts(needed):
        needed *= 2
    needed = min(needed, len(suspects))
    # The last suspect of the shortest run that conflicts is essential; look again before them.
    while (needed := bisect_left(range(needed), True, key=conflicts)) > 0:
        needed -= 1
        found.append(suspects[needed])
    return found

"""The order in which to sum people out of a family, found before any table is made."""

import heapq
from dataclasses import dataclass
from itertools import combinations

#: The most table cells (8 bytes each) that a family's loops may need.
MAX_CELLS = 50_000_000
# Summing out someone with more neighbours than this would alone pass the limit.
_MAX_NEIGHBOURS = 15


@dataclass(frozen=True)
class Plan:
    """Step s sums out `order[s]`. Everywhere else, people are numbered by their step."""

    order: list[int]
    #: Each person's known parents.
    parents: list[tuple[int, ...]]
    #: The axes of each step's table, ascending, so that the person summed out comes first.
    cliques: list[tuple[int, ...]]


def plan_elimination(parents: list[tuple[int, ...]]) -> Plan | None:
    """A plan for people with these known parents, or None if it would pass `MAX_CELLS`."""
    graph = _Graph(parents)
    graph.peel()
    if not graph.break_loops():
        return None
    step = [0] * len(parents)
    for position, person in enumerate(graph.order):
        step[person] = position
    renumber = step.__getitem__
    return Plan(
        graph.order,
        [tuple(map(renumber, parents[person])) for person in graph.order],
        [tuple(sorted(map(renumber, clique))) for clique in graph.cliques],
    )


class _Graph:
    """Links between the people who share a table: at first, a child and its parents."""

    def __init__(self, parents: list[tuple[int, ...]]) -> None:
        self.neighbours = {person: set(known) for person, known in enumerate(parents)}
        for child, known in enumerate(parents):
            for parent in known:
                self.neighbours[parent].add(child)
            if len(known) == 2:
                self.neighbours[known[0]].add(known[1])
                self.neighbours[known[1]].add(known[0])
        self.order: list[int] = []
        self.cliques: list[tuple[int, ...]] = []

    def remove(self, person: int) -> set[int]:
        """Sum a person out, which links their neighbours. Returns those neighbours."""
        around = self.neighbours.pop(person)
        for other in around:
            links = self.neighbours[other]
            links |= around
            links.discard(other)
            links.discard(person)
        self.order.append(person)
        self.cliques.append((person, *around))
        return around

    def peel(self) -> None:
        """Remove whoever has at most two neighbours. Without loops, that is everyone in turn."""
        waiting = list(self.neighbours)
        while waiting:
            person = waiting.pop()
            if person in self.neighbours and len(self.neighbours[person]) <= 2:
                waiting.extend(self.remove(person))

    def break_loops(self) -> bool:
        """Remove the rest, fewest new links first. False if the tables would be too large."""
        costs = {person: self._cost(person) for person in self.neighbours}
        heap = [(cost, person) for person, cost in costs.items() if cost]
        heapq.heapify(heap)
        cells = 0
        while heap:
            cost, person = heapq.heappop(heap)
            if costs.get(person) != cost:
                continue
            cells += 3 ** (len(self.neighbours[person]) + 1)
            if cells > MAX_CELLS:
                return False
            changed = set()
            for a, b in self._new_links(person):
                changed |= self.neighbours[a] & self.neighbours[b]
            del costs[person]
            for other in (changed | self.remove(person)) - {person}:
                costs[other] = new_cost = self._cost(other)
                if new_cost:
                    heapq.heappush(heap, (new_cost, other))
        return not self.neighbours

    def _new_links(self, person: int) -> list[tuple[int, int]]:
        pairs = combinations(self.neighbours[person], 2)
        return [(a, b) for a, b in pairs if b not in self.neighbours[a]]

    def _cost(self, person: int) -> tuple[int, int] | None:
        degree = len(self.neighbours[person])
        return (len(self._new_links(person)), degree) if degree <= _MAX_NEIGHBOURS else None

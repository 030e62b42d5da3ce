"""Who is exposed to which jump of a step baseline: ties, strata and causes."""

from itertools import pairwise

import numpy as np

from mixsurv._core.arrays import Array
from mixsurv._core.marks import Marks


class RiskSets:
    """The two sums that link n marks with E jumps. Each is the other's transpose.

    Under Efron's rule an age with m events has m jumps, and those events are exposed to the
    j-th of them (from 0) with weight 1 - j/m. Under Breslow's an age has one jump.
    """

    def __init__(self, marks: Marks, efron: bool) -> None:
        events = marks.events
        age, block = marks.age[events], marks.block[events]
        is_new = np.r_[True, (age[1:] != age[:-1]) | (block[1:] != block[:-1])]
        first_event = np.flatnonzero(is_new)
        self._events = events
        self._tie_of_event = np.cumsum(is_new) - 1
        tied = np.diff(np.r_[first_event, len(events)])
        self._n_jumps = tied if efron else np.ones_like(tied)
        self._first_jump = np.cumsum(self._n_jumps) - self._n_jumps
        tie = np.repeat(np.arange(len(tied)), self._n_jumps)

        self.age = age[first_event][tie]
        self.block = block[first_event][tie]
        # Each event takes the mean of the logs of the jumps at its age.
        self.count = (np.add.reduceat(marks.weight[events], first_event) / self._n_jumps)[tie]
        self.offsets = np.searchsorted(self.block, np.arange(marks.n_blocks + 1))
        self._mark_offsets = np.searchsorted(marks.block, np.arange(marks.n_blocks + 1))

        # Running sums restart in each block, after one leading zero.
        passed = np.zeros(len(marks.age), dtype=int)
        passed[events[first_event]] = self._n_jumps
        self._reach = np.cumsum(passed) + marks.block
        self._first_mark = events[first_event][tie] + self.block
        self._spared = (np.arange(len(tie)) - self._first_jump[tie]) / self._n_jumps[tie]
        self._has_ties = len(tie) > len(tied)
        self._first_survivor = self._first_mark + tied[tie]

    def exposure(self, jumps: Array) -> Array:
        """(..., E) -> (..., n): add up the jumps that each mark is exposed to."""
        running = np.zeros((*jumps.shape[:-1], jumps.shape[-1] + len(self.offsets) - 1))
        for b, (start, stop) in enumerate(pairwise(self.offsets)):
            np.cumsum(jumps[..., start:stop], -1, out=running[..., start + b + 1 : stop + b + 1])
        out = running.take(self._reach, axis=-1)
        if self._has_ties:
            spared = np.add.reduceat(jumps * self._spared, self._first_jump, axis=-1)
            out[..., self._events] -= spared.take(self._tie_of_event, axis=-1)
        return out

    def at_risk(self, values: Array) -> Array:
        """(..., n) -> (..., E): add up the marks that are exposed to each jump."""
        running = np.zeros((*values.shape[:-1], values.shape[-1] + len(self.offsets) - 1))
        for b, (start, stop) in enumerate(pairwise(self._mark_offsets)):
            target = running[..., start + b : stop + b]
            np.cumsum(values[..., start:stop][..., ::-1], -1, out=target[..., ::-1])
        out = running.take(self._first_mark, axis=-1)
        if self._has_ties:
            out += self._spared * (running.take(self._first_survivor, axis=-1) - out)
        return out

    def at_events(self, values: Array) -> Array:
        """(..., E) -> (..., events): the mean over the jumps at each event's age."""
        if self._has_ties:
            values = np.add.reduceat(values, self._first_jump, axis=-1) / self._n_jumps
        return values.take(self._tie_of_event, axis=-1)

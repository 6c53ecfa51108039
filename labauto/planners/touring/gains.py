"""What a reading at each candidate point would teach, given those already chosen."""

from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...models.patchwork.local_process import LocalProcess

_REACH = 0.75
_LEAST_SHARE = 0.03


@dataclass
class _Block:
    """One patch's covariance among the candidates that it speaks for."""

    members: Indices
    weights: Floats
    covariance: Floats
    noise: float

    def gains(self) -> Floats:
        return self.weights @ self.covariance**2 / (np.abs(self.covariance.diagonal()) + self.noise)

    def condition(self, member: int) -> None:
        row = self.covariance[member]
        self.covariance -= np.outer(row, row / (abs(row[member]) + self.noise))


class Gains:
    """The fall in the map's integrated variance that each candidate would bring (Cohn, 1996).

    A Gaussian process's variance does not depend on the values read, so a whole pass can be
    chosen before any of it is measured.
    """

    def __init__(self, candidates: Floats, areas: Floats) -> None:
        self._candidates, self._areas = candidates, areas
        self.values = np.zeros(len(candidates))
        self._variance = self._removed = 0.0
        self._blocks: list[tuple[_Block, Floats]] = []
        self._memberships: list[list[tuple[int, int]]] = [[] for _ in candidates]

    def add(self, process: LocalProcess, importance: float) -> None:
        """Count one response's variance, times `importance`."""
        total = np.zeros(len(self.values))
        beliefs = []
        for inside, local, trust in process.beliefs(self._candidates, _REACH):
            total[inside] += trust
            # A floor under the noise stops rounding errors from looking like gains.
            noise = local.reading_variance() + 1e-4 * local.variance.mean()
            beliefs.append((inside, trust, local.covariance(), noise))
        while beliefs:
            inside, trust, covariance, noise = beliefs.pop()
            shares = trust / total[inside]
            kept = np.flatnonzero(shares > _LEAST_SHARE)
            if len(kept):
                members = inside[kept]
                weights = importance * shares[kept] * self._areas[members]
                self._add_block(_Block(members, weights, covariance[kept][:, kept], noise))

    @property
    def share_left(self) -> float:
        """The share of the integrated variance that the chosen candidates will leave."""
        return 1 - self._removed / self._variance if self._variance else 1.0

    def choose(self, candidate: int) -> None:
        """Update the gains as though the candidate had been read."""
        self._removed += self.values[candidate]
        for number, member in self._memberships[candidate]:
            block, before = self._blocks[number]
            block.condition(member)
            after = block.gains()
            self.values[block.members] += after - before
            before[:] = after

    def _add_block(self, block: _Block) -> None:
        for member, candidate in enumerate(block.members.tolist()):
            self._memberships[candidate].append((len(self._blocks), member))
        self._variance += float(block.weights @ block.covariance.diagonal())
        gains = block.gains()
        self.values[block.members] += gains
        self._blocks.append((block, gains))

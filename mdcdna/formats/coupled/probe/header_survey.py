"""What headers show of a sample, with no descriptor's help: whose reads, and how they lie.

A short header proves little of one read, so each answer is the likeliest for them all.
"""

from functools import cached_property

import numpy as np

from mdcdna.codes.coupled.read_model import guess_model
from mdcdna.formats.coupled.decode.routing import Search
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.thresholds import FORECAST, HEADERS
from mdcdna.numeric.sequences import Reads, join_reads, words_of
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.model import Shape, Strands
from mdcdna.reads.trim.trimmer import trim_fragments

_LONGEST_WORD = 15
_SHARES = np.linspace(0, 0.98, 50)


class HeaderSurvey:
    """Searches for headers in the bodies that one shape cuts out of a sample."""

    def __init__(
        self, search: Search, geometry: CoupledGeometry, shape: Shape, sample: RunSample
    ) -> None:
        self._search, self._geometry, self._shape, self._sample = search, geometry, shape, sample

    @cached_property
    def _bodies(self) -> tuple[Reads, np.ndarray, float]:
        """Return the bodies, whether each is unsure of its strand, and one's share of the run."""
        fragments, weights = self._sample.first(HEADERS.studied_fragments)
        trimmed = trim_fragments(fragments, [self._shape])
        numbers = np.flatnonzero(trimmed.bodies.lengths > self._geometry.header)
        return trimmed.bodies.take(numbers), trimmed.unsure[numbers], float(weights.mean())

    def _fit(self, reads: Reads) -> tuple[float, float]:
        """Return the log odds that some of these reads start with a header, and how many do."""
        model = guess_model(self._shape.channel, self._geometry.body)
        numbers = np.arange(reads.size)
        found = self._search(reads, numbers, model, HEADERS.most_rows, HEADERS.least_share)
        odds = found.likelihoods.sum(axis=1) / self._geometry.rows
        fits = np.log(1 - _SHARES + _SHARES * odds[:, None]).sum(axis=0)
        share = _SHARES[fits.argmax()] if fits.max() > HEADERS.evident_log_odds else 0
        return float(fits.max()), float(share * reads.size)

    def evidence(self) -> float:
        """Return the log odds that some bodies start with a header, as they were cut."""
        reads, unsure, _ = self._bodies
        return self._fit(reads)[0] + self._fit(reads.take(np.flatnonzero(unsure)).turned())[0]

    def share(self) -> float:
        """Estimate the share of the run's reads that start with a header, on either strand."""
        reads, _, weight = self._bodies
        return min(weight * (self._fit(reads)[1] + self._fit(reads.turned())[1]), 1.0)

    def strands(self) -> Strands:
        """Find how the bodies lie that were cut with no knowledge of their strand."""
        reads, unsure, _ = self._bodies
        reads = reads.take(np.flatnonzero(unsure))
        return Strands.of(self._fit(reads)[1], self._fit(reads.turned())[1])

    def bases_missing(self) -> int:
        """Count the first bases of a header that all the reads lack."""
        reads, unsure, _ = self._bodies
        # Copies of one oligo fit a header by chance all alike, so each start counts once.
        starts = words_of(reads, min(self._geometry.header, _LONGEST_WORD))[reads.starts[:-1]]
        distinct = np.sort(np.unique(starts, return_index=True)[1])[: HEADERS.clipping_bodies]
        reads, unsure = reads.take(distinct), unsure[distinct]
        reads = join_reads([reads, reads.take(np.flatnonzero(unsure)).turned()])
        odds = [self._fit(reads.padded(missing))[0] for missing in range(FORECAST.unread_front + 1)]
        return int(np.argmax(odds)) if max(odds) > odds[0] + HEADERS.evident_log_odds else 0

"""Reads that start near their oligo's 5′ end, as evidence for the wave."""

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import LONGEST_ADDRESS, NO_ROW
from mdcdna.codes.coupled.follow import allocate_anchors
from mdcdna.codes.coupled.read_model import LANES, EditCounts, fit_model, guess_model
from mdcdna.codes.coupled.score import advance_anchors, count_edits
from mdcdna.codes.coupled.wave import Wave
from mdcdna.codes.coupled.window import Piles, align_piles, allocate_space
from mdcdna.codes.joint.lattice import Beam
from mdcdna.formats.coupled.placement import Placement, with_other_strands
from mdcdna.numeric.bases import NO_QUALITY, Floats, Reads
from mdcdna.reads.cluster.clusters import cluster_reads

_ADMITTED = 0.3  # the chance of its row at which a read is heard
_JOINS_OTHERS = 0.9  # and at which it is aligned with the reads of other clusters
_BEAM = Beam(edges=24, threshold=1e-4, memory=2)
_FITTED_READS = 3000
_FITTED_COLUMNS = 64
_FIRST_FITS = 3  # rounds of expectation-maximization on the headers
_SEARCH_STEP = 6  # newly settled columns after which doubtful reads are searched for again


class WholeReads:
    """Places the reads, fits their channel, and aligns each row's reads with the window.

    `strangers` is how many reads of other blocks are expected for each read of this one.
    """

    def __init__(
        self, wave: Wave, reads: Reads, guess: EditChannel, oriented: bool, strangers: float = 0
    ) -> None:
        self.reads = reads if oriented else with_other_strands(reads)
        self.channel, self._model = guess, guess_model(guess, wave.body)
        self._space, self._lattice = allocate_space(wave.body, 1, _BEAM)
        self._place(wave, oriented, strangers)
        if not 0.6 < (self.channel.rate + 0.02) / (guess.rate + 0.02) < 1.25:
            self._place(wave, oriented, strangers)  # the clusters were made for another rate
        self._space, self._lattice = allocate_space(wave.body, _reads_heard(self.channel), _BEAM)
        self._anchors = allocate_anchors(self.reads.size)
        self._anchored_rows = np.full(self.reads.size, NO_ROW)
        self._searched = self._fitted = wave.decoded

    def _place(self, wave: Wave, oriented: bool, strangers: float) -> None:
        clusters = cluster_reads(self.reads, self.channel.rate)
        self.placement = Placement(wave, self.reads, clusters, oriented, strangers)
        self.placement.search(self._model)
        self.placement.update(self._model)
        for _ in range(_FIRST_FITS):
            self.fit(wave)

    def fit(self, wave: Wave) -> None:
        """Fit the channel on the settled columns."""
        numbers = np.flatnonzero(self.placement.chances > 0.5)
        numbers = numbers[:: len(numbers) // _FITTED_READS + 1].copy()
        counts = EditCounts(np.zeros((NO_QUALITY + 1, 4)), np.zeros(LANES))
        rows, depth = self.placement.rows[numbers], min(wave.decoded, _FITTED_COLUMNS)
        passes = self._space.passes
        count_edits(self.reads, numbers, rows, wave.prior, depth, self._model, passes, counts)
        self._model, self.channel = fit_model(counts, self.channel, wave.body)

    def speak(self, wave: Wave, columns: range, messages: Floats) -> None:
        if self._fitted < _FITTED_COLUMNS and wave.decoded >= 2 * self._fitted:
            self._fitted = wave.decoded
            self.fit(wave)
        if self._searched < LONGEST_ADDRESS and wave.decoded >= self._searched + _SEARCH_STEP:
            self._searched = wave.decoded
            self.placement.search(self._model)
        self.placement.update(self._model)
        piles, reads, model, anchors = self.piles(), self.reads, self._model, self._anchors
        rows = self.placement.rows[piles.members]
        anchors.columns[piles.members[self._anchored_rows[piles.members] != rows]] = 0
        self._anchored_rows[piles.members] = rows
        first, space, lattice = columns.start, self._space, self._lattice
        advance_anchors(reads, piles.members, rows, wave.prior, first, model, space.passes, anchors)
        align_piles(
            reads, piles, anchors, wave.prior, first, model, _BEAM, space, lattice, messages
        )

    def piles(self) -> Piles:
        """Each row's likeliest read, with its cluster and the other reads that are sure."""
        placement = self.placement
        numbers = np.flatnonzero(placement.chances > _ADMITTED)
        numbers = numbers[np.argsort(2 * placement.rows[numbers] - placement.chances[numbers])]
        rows, chances = placement.rows[numbers], placement.chances[numbers]
        is_leader = np.diff(rows, prepend=NO_ROW) != 0
        leaders = numbers[is_leader][np.cumsum(is_leader) - 1]
        follows = placement.group_of[numbers] == placement.group_of[leaders]
        is_heard = (follows & (chances > 0.8 * placement.chances[leaders])) | (
            chances > _JOINS_OTHERS
        )
        starts = np.flatnonzero(np.append(is_leader[is_heard], True))
        trust = np.minimum(chances[is_leader], 1).astype(np.float32)
        return Piles(rows[is_leader], starts, numbers[is_heard], trust)


def _reads_heard(channel: EditChannel) -> int:
    """How many reads of one oligo leave so few errors that more would only cost time."""
    return min(round(4 + 40 * channel.rate), 16)

"""Reads that start near their oligo's 5′ end, as evidence for the wave."""

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import LONGEST_ADDRESS, NO_ROW
from mdcdna.codes.coupled.follow import LOST, allocate_anchors
from mdcdna.codes.coupled.read_model import EditCounts, fit_model, guess_model
from mdcdna.codes.coupled.score import advance_anchors, count_edits
from mdcdna.codes.coupled.wave import Wave
from mdcdna.codes.coupled.window import Piles, align_piles, allocate_space
from mdcdna.codes.joint.lattice import Beam
from mdcdna.formats.coupled.decode.blocks.placement import Placement
from mdcdna.numeric.sequences import Floats, Integers, Reads, join_reads
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.trim.cycles import without_failed_cycles

_ADMITTED = 0.3  # the chance of its row at which a read is heard
_JOINS_OTHERS = 0.9  # and at which it is aligned with the reads of other clusters
_BEAM = Beam(edges=24, threshold=1e-3, memory=2)
_WIDE_BEAM = Beam(edges=24, threshold=3e-5, memory=2)
_STALLED = 2  # idle rounds after which no effort is spared
_STALLED_SEARCH = 5  # times the usual effort
_DEEP = 4  # reads per row, from which any of several links joins a read to its cluster
_HARD_TO_CLUSTER, _QUICK_CLUSTERING = 0.12, 0.2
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
        self.count = reads.size
        self.reads = reads if oriented else join_reads([reads, reads.turned()])
        self.channel, self._model = guess, guess_model(guess, wave.body)
        self._strangers = strangers
        self._allocate(wave, 1, _BEAM)
        self._place(wave, oriented)
        if not 0.6 < (self.channel.rate + 0.02) / (guess.rate + 0.02) < 1.25:
            self._place(wave, oriented)  # the clusters were made for another rate
        self._allocate(wave, _reads_heard(self.channel), _BEAM)
        self._anchors = allocate_anchors(self.reads.size)
        self._anchored_rows = np.full(self.reads.size, NO_ROW)
        self._searched = self._fitted = wave.decoded
        self.reach = np.full(self.reads.size, wave.body)
        """The column at which each read was last seen to follow its row, if it has left it."""

    def _allocate(self, wave: Wave, reads: int, beam: Beam) -> None:
        self._beam = beam
        self._space, self._lattice = allocate_space(wave.body, reads, beam)

    def _place(self, wave: Wave, oriented: bool) -> None:
        is_deep = self.count > _DEEP * wave.rows and self.channel.rate < _HARD_TO_CLUSTER
        clusters = cluster_reads(self.reads, self.channel.rate, _QUICK_CLUSTERING if is_deep else 1)
        self.reads = without_failed_cycles(self.reads, wave.body, clusters)
        self.placement = Placement(wave, self.reads, clusters, oriented, self._strangers)
        self.placement.search(self._model)
        self.placement.update(self._model)
        for _ in range(_FIRST_FITS):
            self.fit(wave)

    def fit(self, wave: Wave) -> None:
        """Fit the channel on the settled columns."""
        numbers = np.flatnonzero(self.placement.chances > 0.5)
        numbers = numbers[:: len(numbers) // _FITTED_READS + 1].copy()
        counts = EditCounts.empty()
        rows, depth = self.placement.rows[numbers], min(wave.decoded, _FITTED_COLUMNS)
        passes = self._space.passes
        count_edits(self.reads, numbers, rows, wave.prior, depth, self._model, passes, counts)
        self._model, self.channel = fit_model(counts, self.channel, wave.body)

    def speak(self, wave: Wave, columns: range, messages: Floats) -> None:
        self._learn(wave)
        piles = self.piles()
        self._follow(wave, piles.members, columns.start)
        model, beam, scratch = self._model, self._beam, (self._space, self._lattice)
        align_piles(
            self.reads,
            piles,
            self._anchors,
            wave.prior,
            columns.start,
            model,
            beam,
            *scratch,
            messages,
        )

    def _learn(self, wave: Wave) -> None:
        """Use the columns that have been settled since the channel was fitted and reads placed."""
        is_stalled = wave.idle == _STALLED
        if is_stalled or (self._fitted < _FITTED_COLUMNS / 2 and wave.decoded >= 2 * self._fitted):
            self._fitted = wave.decoded
            self.fit(wave)
        if is_stalled:
            self._allocate(wave, 2 * _reads_heard(self.channel), _WIDE_BEAM)
        # Among several blocks, a read that is still in doubt is most likely another block's.
        is_due = wave.decoded >= self._searched + _SEARCH_STEP and not self._strangers
        if self._searched < LONGEST_ADDRESS and (is_stalled or is_due):
            self._searched = wave.decoded
            self.placement.search(self._model, _STALLED_SEARCH if is_stalled else 1)
        self.placement.update(self._model)

    def _follow(self, wave: Wave, numbers: Integers, column: int) -> None:
        """Move these reads' anchors to this column, from the start if their row has changed."""
        anchors, rows, passes = self._anchors, self.placement.rows[numbers], self._space.passes
        anchors.columns[numbers[self._anchored_rows[numbers] != rows]] = 0
        self._anchored_rows[numbers], before = rows, anchors.columns[numbers]
        advance_anchors(self.reads, numbers, rows, wave.prior, column, self._model, passes, anchors)
        is_lost = anchors.cells[numbers, LOST] > 0.5
        self.reach[numbers] = np.where(is_lost, np.minimum(self.reach[numbers], before), wave.body)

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

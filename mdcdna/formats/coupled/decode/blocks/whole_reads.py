"""Reads that start near their oligo's 5′ end, as evidence for the wave."""

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import LONGEST_ADDRESS, NO_ROW
from mdcdna.codes.coupled.banded_hmm import LOST, allocate_anchors
from mdcdna.codes.coupled.read_model import EditCounts, fit_model, guess_model
from mdcdna.codes.coupled.score import advance_anchors, count_edits
from mdcdna.codes.coupled.wave import Wave
from mdcdna.codes.coupled.window import Pileups, align_pileups, allocate_space
from mdcdna.codes.joint.lattice import Beam
from mdcdna.formats.coupled.decode.blocks.placement import Placement
from mdcdna.formats.coupled.thresholds import PILEUP, PLACEMENT
from mdcdna.numeric.sequences import Floats, Integers, Reads, join_reads
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.trim.cycles import without_failed_cycles

_BEAM = Beam(edges=PILEUP.beam_edges, threshold=PILEUP.beam_threshold, memory=2)
_WIDE_BEAM = Beam(edges=PILEUP.beam_edges, threshold=PILEUP.stalled_threshold, memory=2)


class WholeReads:
    """Places the reads, fits their channel, and aligns each row's reads with the window.

    `other_blocks` is how many reads of other blocks are expected for each read of this one.
    """

    def __init__(
        self, wave: Wave, reads: Reads, guess: EditChannel, oriented: bool, other_blocks: float = 0
    ) -> None:
        self.count = reads.size
        self.reads = reads if oriented else join_reads([reads, reads.turned()])
        self.channel, self._model = guess, guess_model(guess, wave.body)
        self._other_blocks = other_blocks
        self._allocate(wave, 1, _BEAM)
        self._place(wave, oriented)
        ratio = (self.channel.rate + PILEUP.rate_slack) / (guess.rate + PILEUP.rate_slack)
        if not PILEUP.same_rate[0] < ratio < PILEUP.same_rate[1]:
            self._place(wave, oriented)  # the clusters were made for another rate
        self._allocate(wave, _reads_aligned(self.channel), _BEAM)
        self._anchors = allocate_anchors(self.reads.size)
        self._anchored_rows = np.full(self.reads.size, NO_ROW)
        self._searched = self._fitted = wave.decoded
        self.reach = np.full(self.reads.size, wave.body)
        """The column at which each read was last seen to follow its row, if it has left it."""

    def _allocate(self, wave: Wave, reads: int, beam: Beam) -> None:
        self._beam = beam
        self._space, self._lattice = allocate_space(wave.body, reads, beam)

    def _place(self, wave: Wave, oriented: bool) -> None:
        """Cluster the reads, place them by their headers, and fit the channel on those."""
        rate = self.channel.rate
        is_deep = self.count > PILEUP.deep_reads * wave.rows and rate < PILEUP.noisy_rate
        clusters = cluster_reads(self.reads, rate, PILEUP.deep_effort if is_deep else 1)
        self.reads = without_failed_cycles(self.reads, wave.body, clusters)
        self.placement = Placement(wave, self.reads, clusters, oriented, self._other_blocks)
        self.placement.search(self._model)
        self.placement.update(self._model)
        for _ in range(PILEUP.first_fits):
            self.fit(wave)

    def fit(self, wave: Wave) -> None:
        """Fit the channel on the settled columns."""
        numbers = np.flatnonzero(self.placement.chances > PLACEMENT.placed_chance)
        numbers = numbers[:: len(numbers) // PILEUP.fitted_reads + 1].copy()
        counts = EditCounts.empty()
        rows, depth = self.placement.rows[numbers], min(wave.decoded, PILEUP.fitted_columns)
        passes = self._space.passes
        count_edits(self.reads, numbers, rows, wave.prior, depth, self._model, passes, counts)
        self._model, self.channel = fit_model(counts, self.channel, wave.body)

    def multiply_likelihoods(self, wave: Wave, columns: range, likelihoods: Floats) -> None:
        """Multiply likelihoods (columns, rows, 4) by those of each row's pileup."""
        self._refresh(wave)
        pileups = self.pileups()
        self._move_anchors(wave, pileups.members, columns.start)
        model, beam, scratch = self._model, self._beam, (self._space, self._lattice)
        align_pileups(
            self.reads,
            pileups,
            self._anchors,
            wave.prior,
            columns.start,
            model,
            beam,
            *scratch,
            likelihoods,
        )

    def _refresh(self, wave: Wave) -> None:
        """Fit the channel and place the reads again, after enough progress or on a stall."""
        is_stalled = wave.idle == PILEUP.stalled_rounds
        has_doubled = self._fitted < PILEUP.fitted_columns / 2 and wave.decoded >= 2 * self._fitted
        if is_stalled or has_doubled:
            self._fitted = wave.decoded
            self.fit(wave)
        if is_stalled:
            self._allocate(wave, 2 * _reads_aligned(self.channel), _WIDE_BEAM)
        # Among several blocks, a read that is still in doubt is most likely another block's.
        is_due = wave.decoded >= self._searched + PILEUP.search_columns and not self._other_blocks
        if self._searched < LONGEST_ADDRESS and (is_stalled or is_due):
            self._searched = wave.decoded
            self.placement.search(self._model, PILEUP.stalled_effort if is_stalled else 1)
        self.placement.update(self._model)

    def _move_anchors(self, wave: Wave, numbers: Integers, column: int) -> None:
        """Move these reads' anchors to this column, from the start if their row has changed."""
        anchors, rows, passes = self._anchors, self.placement.rows[numbers], self._space.passes
        anchors.columns[numbers[self._anchored_rows[numbers] != rows]] = 0
        self._anchored_rows[numbers], before = rows, anchors.columns[numbers]
        advance_anchors(self.reads, numbers, rows, wave.prior, column, self._model, passes, anchors)
        is_lost = anchors.cells[numbers, LOST] > 0.5
        self.reach[numbers] = np.where(is_lost, np.minimum(self.reach[numbers], before), wave.body)

    def pileups(self) -> Pileups:
        """Gather each row's likeliest read, with its cluster and the other reads that are sure."""
        placement = self.placement
        numbers = np.flatnonzero(placement.chances > PILEUP.least_chance)
        numbers = numbers[np.argsort(2 * placement.rows[numbers] - placement.chances[numbers])]
        rows, chances = placement.rows[numbers], placement.chances[numbers]
        is_leader = np.diff(rows, prepend=NO_ROW) != 0
        leaders = numbers[is_leader][np.cumsum(is_leader) - 1]
        is_linked = placement.group_of[numbers] == placement.group_of[leaders]
        is_close = chances > PILEUP.cluster_chance * placement.chances[leaders]
        is_used = (is_linked & is_close) | (chances > PILEUP.joining_chance)
        starts = np.flatnonzero(np.append(is_leader[is_used], True))
        trust = np.minimum(chances[is_leader], 1).astype(np.float32)
        return Pileups(rows[is_leader], starts, numbers[is_used], trust)


def _reads_aligned(channel: EditChannel) -> int:
    """Return how many reads of one oligo leave so few errors that more would only cost time."""
    return min(round(PILEUP.least_reads + PILEUP.reads_per_error * channel.rate), PILEUP.most_reads)

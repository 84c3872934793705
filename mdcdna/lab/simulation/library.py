"""From a pool's design to the molecules that reach the sequencer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.lab import check_range
from mdcdna.lab.planning.technologies import END_LOSSES
from mdcdna.lab.simulation import ageing
from mdcdna.lab.simulation.edits import EditModel, edited_excerpts
from mdcdna.lab.simulation.keys import Stream, as_uniform, new_keys, subkeys
from mdcdna.lab.simulation.pool import PackedPool
from mdcdna.lab.simulation.sequences import concatenate, cut, either_strand
from mdcdna.lab.simulation.settings import MAX_READS, Simulation
from mdcdna.numeric.sequences import Doubles, Flags, Integers, Reads, Words
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import SettingError

_LEAST_TRIES = 4096  # at a time, so that a small batch costs few calls
_MOST_TRIES_IN_VAIN = 1_000_000  # for a piece, before the breaks are refused as too many


class Excerpts(NamedTuple):
    """Stretches of single strands, by their positions in the design."""

    oligos: Integers
    keys: Words  # of the molecules
    bottom: Flags  # whether this is the strand that was not ordered
    firsts: Integers
    lasts: Integers  # the position after each

    @property
    def strand_keys(self) -> Words:
        return subkeys(self.keys, Stream.STRANDS, self.bottom.astype(np.int64))

    def take(self, which: Integers | Flags | slice) -> "Excerpts":
        return Excerpts._make(column[which] for column in self)

    def then(self, others: "Excerpts") -> "Excerpts":
        return Excerpts._make(map(np.concatenate, zip(self, others, strict=True)))


class SimulatedLibrary:
    """Each read draws its molecule afresh, so a run is shuffled without ever being held whole."""

    def __init__(
        self,
        pool: PackedPool,
        settings: Simulation,
        rng: np.random.Generator,
        yields: Doubles | None = None,
    ) -> None:
        """`yields` is how well a PCR has copied each oligo. Coverage counts where that is 1."""
        check_range("the coverage", settings.coverage, 0, MAX_READS // pool.size)
        self.pool, self.settings, self.rng = pool, settings, rng
        self._synthesis = synthesis = settings.technology
        abundance = rng.lognormal(0, synthesis.bias, pool.size)
        abundance *= rng.random(pool.size) >= synthesis.dropout
        oligos = pool.size if yields is None else yields.sum()
        abundance *= 1 if yields is None else yields
        self.reads = round(settings.coverage * oligos) if abundance.any() else 0
        if not self.reads:
            raise SettingError(
                f"a coverage of {settings.coverage:g} and a dropout of {synthesis.dropout:g} leave "
                f"no read of {pool.size:,} oligos.\nRaise the coverage or lower the dropout."
            )
        if settings.molecules is None:
            self._cumulative = np.cumsum(abundance, out=abundance)
            self._cumulative /= self._cumulative[-1]
        else:
            kept = max(1, round(settings.molecules * oligos))
            self._cumulative = np.cumsum(rng.multinomial(kept, abundance / abundance.sum()))
            self._pool_key = new_keys(1, rng)

    @property
    def is_as_designed(self) -> bool:
        """Say whether every molecule is a new, whole and faultless copy of an oligo."""
        settings, synthesis = self.settings, self._synthesis
        faults = (*synthesis.rates, synthesis.truncation, *settings.storage, settings.chimeras)
        return not any(faults)

    def pick_oligos(self, count: int) -> Integers:
        """Draw oligos by their abundance. This serves only where `settings.molecules` is None."""
        return np.searchsorted(self._cumulative, self.rng.random(count), side="right")

    def pick_any(self, count: int) -> Integers:
        """Draw oligos by their abundance, whether or not the molecules are counted."""
        return self._whole(count).oligos

    def as_amplified(self, oligos: Reads) -> Reads:
        """Return what the sequencer gets of faultless molecules that have both primers."""
        if not self._has_sequencing_primers:
            return either_strand(oligos, self.rng)
        return cut(oligos, len(DEFAULT_PRIMERS.five), oligos.lengths - len(DEFAULT_PRIMERS.three))

    def draw(self, count: int) -> Reads:
        """Draw molecules in random order, each as the strand that a library kit would pick up."""
        settings, rng = self.settings, self.rng
        pieces = rng.binomial(count, 1 - settings.intact) if settings.breaks else 0
        order = rng.permutation(count)
        excerpts = self._pieces(pieces).then(self._whole(count - pieces)).take(order)
        is_piece = order < pieces
        keys = subkeys(excerpts.strand_keys, Stream.PIECES, excerpts.firsts)
        is_amplicon = ~is_piece & self._has_sequencing_primers
        molecules = self._synthesize(self._between_primers(excerpts, is_amplicon))
        if settings.deamination:
            ageing.deaminate(molecules, keys, excerpts.bottom, settings.deamination)
        molecules = molecules.turned(excerpts.bottom & ~is_amplicon)
        if pieces:
            molecules = concatenate(molecules, ageing.tails(keys, settings.kit, is_piece))
        return molecules

    @property
    def _has_sequencing_primers(self) -> bool:
        """Say whether a PCR adds the adapters, so that R1 starts at the top strand's body."""
        is_pcr = self.settings.sequencer == "illumina" and "ligated" not in self.settings.troubles
        return is_pcr and self.pool.has_illumina_ends and not self._synthesis.truncation

    def _between_primers(self, excerpts: Excerpts, which: Flags) -> Excerpts:
        five, three = (len(primer) * which for primer in DEFAULT_PRIMERS)
        return excerpts._replace(firsts=excerpts.firsts + five, lasts=excerpts.lasts - three)

    def _whole(self, count: int) -> Excerpts:
        if self.settings.molecules is None:
            oligos, keys = self.pick_oligos(count), new_keys(count, self.rng)
        else:
            numbers = self.rng.integers(0, self._cumulative[-1], count)
            oligos = np.searchsorted(self._cumulative, numbers, side="right")
            keys = subkeys(self._pool_key, Stream.SYNTHESIS, numbers)
        bottom = self.rng.random(count) < 0.5
        return Excerpts(oligos, keys, bottom, np.zeros(count, np.int64), self.pool.lengths(oligos))

    def _pieces(self, count: int) -> Excerpts:
        found, tries = self._whole(0), 0
        breaks, kit = self.settings.breaks, self.settings.kit
        while len(found.oligos) < count:
            strands = self._whole(max(count, _LEAST_TRIES))
            firsts, lasts, is_piece = ageing.draw_pieces(
                self.pool,
                strands.oligos,
                strands.strand_keys,
                strands.bottom,
                breaks,
                kit,
                self.rng,
            )
            found = found.then(strands._replace(firsts=firsts, lasts=lasts).take(is_piece))
            tries += len(firsts)
            if tries > _MOST_TRIES_IN_VAIN and not len(found.oligos):
                raise SettingError(
                    f"at {breaks:g} breaks per base, no piece of {kit.shortest} nt or more was "
                    "recovered.\nLower the breaks, or keep more molecules."
                )
        return found.take(slice(count))

    def _synthesize(self, excerpts: Excerpts) -> Reads:
        """Return the excerpts' bases on the top strand, with each molecule's own faults."""
        oligos, keys, _, firsts, lasts = excerpts
        designs, synthesis = self.pool.take(oligos), self._synthesis
        if self.settings.chimeras:
            designs = self._with_chimeras(designs)
        if synthesis.truncation:
            lasts = np.minimum(lasts, designs.lengths - self._end_loss(keys, Stream.THREE_END))
            firsts = np.maximum(firsts, self._end_loss(keys, Stream.FIVE_END))
        lasts = np.maximum(lasts, 0)
        firsts = np.minimum(firsts, lasts)
        if not any(synthesis.rates):
            return cut(designs, firsts, lasts)
        model = EditModel(synthesis.rates, synthesis.burst_extension)
        keys = subkeys(keys, Stream.SYNTHESIS)
        return edited_excerpts(designs, firsts, lasts, keys, model, np.ones(len(keys)))

    def _end_loss(self, keys: Words, end: Stream) -> Integers:
        """Draw the bases lost at an end: `END_LOSSES`, stretched to the truncation asked for."""
        losses = np.linspace(0, self._synthesis.truncation, len(END_LOSSES))
        shares = np.cumsum(END_LOSSES) / sum(END_LOSSES)
        return np.ceil(np.interp(as_uniform(subkeys(keys, end)), shares, losses)).astype(np.int64)

    def _with_chimeras(self, designs: Reads) -> Reads:
        """Let some designs go on as another oligo from a random position, at the same length."""
        lengths, count = designs.lengths, designs.size
        others = self.pool.take(self.pick_any(count))
        ends = np.minimum(lengths, others.lengths)
        is_chimera = self.rng.random(count) < self.settings.chimeras
        switches = np.where(is_chimera, self.rng.integers(0, ends), ends)
        parts = cut(designs, 0, switches), cut(others, switches, ends), cut(designs, ends, lengths)
        return concatenate(*parts)

    def batches(self, size: int) -> Iterator[tuple[int, int, int]]:
        """Yield for each batch the reads before it, and its reads of the pool and the spike-in."""
        done = 0
        for first in range(0, self.total_reads, size):
            last = min(first + size, self.total_reads)
            ours = self.reads * last // self.total_reads - done
            yield first, ours, last - first - ours
            done += ours

    @property
    def total_reads(self) -> int:
        """Count the run's reads with the spike-in."""
        return round(self.reads / (1 - self.settings.foreign_share))

"""An archive to the bodies of its oligos, block by block, with proof that they decode."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.archive.table import Content
from mdcdna.codes.coupled.run_rule import RUN
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.encode.repairs import BodyRules
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.words import block_symbols, data_of, open_wave
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Floats, Integers
from mdcdna.support.errors import MdcdnaError

_CHANCES = np.vstack([np.eye(4), np.ones(4)]).astype(np.float32)

_SHIFTS = np.array([6, 4, 2, 0], np.uint8)
_BASES_OF_BYTE = ((np.arange(256)[:, None] >> _SHIFTS) & 3).astype(np.uint8)


class EncodedBlock(NamedTuple):
    bodies: Bases  # (rows, body)
    faults: Integers  # (rows, 4), as `constraints.FAULTS`: those that no substitution avoided
    substitutions: int  # beyond those of the run rule, which a decoder foresees
    margin_taken: float  # the share of the parity that correcting them takes


class _PerfectReads(NamedTuple):
    columns: Bases  # (body, rows)

    def multiply_likelihoods(self, wave: Wave, columns: range, likelihoods: Floats) -> None:
        likelihoods *= _CHANCES.take(self.columns[columns.start : columns.stop], axis=0)


def encode_bodies(
    archive: Content, geometry: CoupledGeometry, salt: int, rules: BodyRules
) -> Iterator[EncodedBlock]:
    """Yield each block's bodies, once perfect reads of them have decoded."""
    for block in range(geometry.blocks):
        symbols, bodies, faults = written_bodies(archive, geometry, salt, block, rules)
        changed = bodies != _foreseen(symbols, bodies)
        # A read is hard to place by a header that was changed, so the proof does without it.
        is_readable = ~changed[:, : geometry.header].any(axis=1)
        readable = np.where(is_readable[:, None], bodies, np.uint8(UNKNOWN))
        if not decode_bodies(readable, geometry, salt, block)[1]:
            raise MdcdnaError(
                f"meeting the GC, run and motif rules changes {changed.mean():.1%} of the bases, "
                "and even perfect reads would then not decode. Forbid fewer or longer motifs, "
                "or choose a lower density."
            )
        lost = 2 * (1 - is_readable.mean()) + _cost(changed[:, geometry.header :].mean())
        yield EncodedBlock(bodies, faults, int(changed.sum()), min(lost / (2 - geometry.rate), 1.0))


def written_bodies(
    archive: Content, geometry: CoupledGeometry, salt: int, block: int, rules: BodyRules
) -> tuple[Bases, Bases, Integers]:
    """Return one block's rows as the code gives them and as they are written, and their faults."""
    symbols = block_symbols(archive, geometry, salt, block)
    return symbols, *rules.repair(symbols, keep=geometry.header)


def decode_bodies(
    bodies: Bases, geometry: CoupledGeometry, salt: int, block: int
) -> tuple[bytes, bool]:
    """Decode as `data_of` does, from one faultless read of each row. A missing row is UNKNOWN."""
    wave = open_wave(geometry, salt, block)
    wave.run([_PerfectReads(np.ascontiguousarray(bodies.T))])
    return data_of(geometry, salt, block, wave)


def _foreseen(symbols: Bases, bodies: Bases) -> Bases:
    """Return what the run rule makes of each symbol, after the bases written before it."""
    later = symbols[:, RUN:]
    ends_run = np.logical_and.reduce([bodies[:, back : back - RUN] == later for back in range(RUN)])
    return np.hstack([symbols[:, :RUN], np.where(ends_run, later ^ 3, later)])


def _cost(share: float) -> float:
    """Return bits per base that are lost when this share of the bases is changed at random."""
    if not share:
        return 0.0
    return float(-share * np.log2(share / 3) - (1 - share) * np.log2(1 - share))


def pack(bodies: Bases) -> Bytes:
    """Pack four bases into a byte, since a large pool's bodies are all held at once."""
    padded = np.pad(bodies, ((0, 0), (0, -bodies.shape[1] % 4)))
    return np.bitwise_or.reduce([padded[:, at::4] << shift for at, shift in enumerate(_SHIFTS)])


def unpack(packed: Bytes, body: int) -> Bases:
    return _BASES_OF_BYTE[packed].reshape(len(packed), 4 * packed.shape[1])[:, :body]

"""A simulated sequencing run, to rehearse a pool before paying for it."""

import filecmp
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from isal import igzip

from mdcdna.codes.channel import EditChannel
from mdcdna.lab.fasta import read_oligos
from mdcdna.numeric.bases import COMPLEMENT, LETTERS, Doubles, Reads, pack_reads, starts_of
from mdcdna.support.atomic import atomic_file
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.progress import progress

MAX_ERROR_RATE = 0.5
MAX_BIAS = 5.0
MAX_READS = 10**10
_CHUNK_BASES = 1 << 21
_FORWARD = LETTERS.tobytes().ljust(256)
_REVERSE = LETTERS[COMPLEMENT].tobytes().ljust(256)


def simulate_run(
    oligos_fasta: Path,
    out: Path,
    error_rate: float = 0.10,
    coverage: float = 5.0,
    seed: int = 0,
    bias: float = 0.0,
    dropout: float = 0.0,
    overwrite: bool = False,
    channel: EditChannel | None = None,
) -> int:
    """Write reads of both strands in random order as gzipped FASTQ, and return their number.

    `bias` is the sigma of a log-normal abundance. `channel` takes the place of `error_rate`.
    """
    check_range("the error rate", error_rate, 0, MAX_ERROR_RATE)
    check_range("the bias", bias, 0, MAX_BIAS)
    check_range("the dropout", dropout, 0, 1)
    if seed < 0:
        raise SettingError(f"the seed must be 0 or more, not {seed}.")
    oligos = _packed([oligo.sequence for oligo in read_oligos(oligos_fasta)])
    check_range("the coverage", coverage, 0, MAX_READS // oligos.size)
    channel = channel or EditChannel.from_rate(error_rate)
    rng = np.random.default_rng(seed)
    abundance = rng.lognormal(0, bias, oligos.size) * (rng.random(oligos.size) >= dropout)
    count = round(coverage * oligos.size) if abundance.any() else 0
    if not count:
        raise SettingError(
            f"a coverage of {coverage:g} and a dropout of {dropout:g} leave no read of "
            f"{oligos.size:,} oligos.\nRaise the coverage or lower the dropout."
        )
    with atomic_file(out) as draft:
        # No name and no time in the gzip header, so that one seed gives one file.
        with draft.open("wb") as raw, igzip.IGzipFile("", "wb", 1, raw, mtime=0) as packed:
            for records in _run(oligos, abundance, count, channel, rng):
                packed.write(records)
        if out.exists() and not overwrite and not filecmp.cmp(draft, out, shallow=False):
            raise MdcdnaError(
                f"{out} already holds other reads.\n"
                "Choose another folder, or pass --force to replace them."
            )
    return count


def check_range(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        hint = " Write 10% as 0.10." if most <= 1 < value else ""
        raise SettingError(f"{what} must be from {least:g} to {most:,}, not {value:g}.{hint}")


def _packed(sequences: list[str]) -> Reads:
    starts = starts_of([len(sequence) for sequence in sequences])
    flipped = np.zeros(len(sequences), np.bool_)
    return pack_reads(["".join(sequences)])._replace(starts=starts, flipped=flipped)


def _run(
    oligos: Reads, abundance: Doubles, count: int, channel: EditChannel, rng: np.random.Generator
) -> Iterator[bytes]:
    """Each read draws its oligo afresh, so the run is shuffled without ever being held whole."""
    lengths = oligos.lengths
    chunk = max(1, _CHUNK_BASES // int(lengths.max()))
    cumulative = np.cumsum(abundance)
    cumulative /= cumulative[-1]
    quality = bytes([33 + round(-10 * math.log10(max(channel.rate, 1e-4)))])
    with progress("simulating", count, "reads") as bar:
        for first in range(0, count, chunk):
            size = min(chunk, count - first)
            picks = np.searchsorted(cumulative, rng.random(size), side="right")
            reads = [b""] * size
            for length in np.unique(lengths[picks]):
                places = np.flatnonzero(lengths[picks] == length)
                molecules = oligos.take(picks[places]).bases.reshape(-1, length)
                copies = _either_strand(channel.transmit(molecules, 1, rng), rng)
                for place, read in zip(places.tolist(), copies, strict=True):
                    reads[place] = read
            yield b"".join(
                b"@simulated%d\n%b\n+\n%b\n" % (number, read, quality * len(read))
                for number, read in enumerate(reads, first + 1)
            )
            bar.update(size)


def _either_strand(reads: Reads, rng: np.random.Generator) -> list[bytes]:
    forward = reads.bases.tobytes()
    both = forward.translate(_FORWARD) + forward.translate(_REVERSE)[::-1]
    flipped = rng.random(reads.size) < 0.5
    starts = np.where(flipped, len(both) - reads.starts[1:], reads.starts[:-1])
    ends = starts + reads.lengths
    return [both[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

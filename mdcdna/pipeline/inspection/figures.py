"""From the counts of an inspection to the figures that its JSON holds and its page draws."""

import math
import operator
from statistics import NormalDist
from typing import Any

import numpy as np

from mdcdna.numeric.sequences import Doubles, Integers, Reads
from mdcdna.pipeline.inspection.abundance import Abundance, fit_abundance
from mdcdna.pipeline.inspection.molecules import errors_by_origin
from mdcdna.pipeline.inspection.thresholds import ABUNDANCE, FIGURES
from mdcdna.reads.align.counts import ALIGNED, GAINED, LOST, DesignCounts, ErrorCounts
from mdcdna.reads.align.mates import MateErrors
from mdcdna.reads.align.thresholds import CLIP, KINDS

Figures = dict[str, Any]

RATES = ("p_sub", "p_del", "p_ins")
ERROR_KINDS = ("substitution", "deletion", "insertion")

_MOST_BARS = 40
_GC_STEP = 2  # percent
_DECILES_APART = 2 * NormalDist().inv_cdf(0.9)  # in standard deviations


def describe(counts: DesignCounts, mates: MateErrors, fitted: Abundance | None = None) -> Figures:
    """Return the figures of a counts in which some read matched."""
    errors, design = counted_errors(counts), counts.index.oligos
    rates = rates_of(errors.by_oligo.sum(axis=0)).tolist()
    figures = {
        "oligos": design.size,
        "reads_total": counts.reads,
        "reads_matched": counts.matched,
        **_abundance(counts.per_oligo, fitted or fit_abundance(counts.per_oligo)),
        "reads_by_gc": _reads_by_gc(counts.per_oligo, gc_of(design)),
        "error_rate": sum(rates),
        **dict(zip(RATES, rates, strict=True)),
        "errors_by_position": _errors_by_position(errors.by_position),
        "errors_by_base": _errors_by_base(errors, design),
        "errors_by_origin": errors_by_origin(counts, mates, sum(rates)),
        "reads_by_kind": reads_by_kind(counts),
    }
    return rounded(figures)


def rounded(value: Any) -> Any:
    """Round every fraction in JSON to four digits."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def rates_of(counts: Integers) -> Doubles:
    """Turn counts (..., 4) of aligned and wrong bases into the three rates (..., 3)."""
    return counts[..., ALIGNED + 1 :] / np.maximum(counts[..., [ALIGNED]], 1)


def gc_of(oligos: Reads) -> Doubles:
    is_gc = ((oligos.bases == 1) | (oligos.bases == 2)).view(np.uint8)
    return np.add.reduceat(is_gc, oligos.starts[:-1], dtype=np.uint16) / oligos.lengths


def counted_errors(counts: DesignCounts) -> ErrorCounts:
    """Return the errors, with those in the clipped ends unless many reads lack part of a body."""
    five, three = (bases + KINDS.slack + 1 for bases in _expected_lacks(counts, in_primers=True))
    partial = 1 - counts.by_ends[:, :five, :three].sum() / counts.matched
    if partial > CLIP.most_partial:
        return counts.errors
    return ErrorCounts._make(map(operator.add, counts.errors, counts.clipped_errors))


def _expected_lacks(counts: DesignCounts, in_primers: bool = False) -> list[int]:
    """Return the bases that the library lacks at each end, or with `in_primers` at least those."""
    lacks = []
    for end, primer in enumerate(counts.index.primers):
        reads = counts.by_ends.sum(axis=(0, 2 - end))
        usual = int(reads.argmax()) if reads.max() >= KINDS.usual_share * reads.sum() else 0
        lacks.append(max(usual, primer) if in_primers else usual)
    return lacks


def reads_by_kind(counts: DesignCounts) -> dict[str, int]:
    def within(lacks: list[int], slack: int) -> Integers:
        return counts.by_ends[:, : lacks[0] + slack + 1, : lacks[1] + slack + 1].sum(axis=(1, 2))

    perfect = int(within(_expected_lacks(counts), 0)[0])
    whole = int(within(_expected_lacks(counts), KINDS.slack).sum())
    long = int(within(_expected_lacks(counts, in_primers=True), KINDS.most_truncated).sum())
    return {
        "perfect": perfect,
        "with_errors": whole - perfect,
        "truncated": long - whole,
        "broken": counts.matched - counts.chimeric - long,
        "chimeric": counts.chimeric,
    }


def _abundance(reads: Integers, fitted: Abundance) -> Figures:
    low, high, top = np.percentile(reads, [10, 90, 99.5]).tolist()
    width = int(top) // _MOST_BARS + 1
    return {
        "coverage": float(reads.mean()),
        "dropout": float((reads == 0).mean()),
        "dropout_by_chance": fitted.unread_by_chance,
        "dropout_if_even": math.exp(-reads.mean()),
        "gone": fitted.gone,
        "bias": round(fitted.bias, 2),
        "ratio_90_10": high / low if low else None,
        "ratio_90_10_in_tube": math.exp(_DECILES_APART * fitted.bias),
        "oligos_by_reads": {
            "width": width,
            "oligos": np.bincount(np.minimum(reads // width, int(top) // width + 1)).tolist(),
        },
    }


def _reads_by_gc(reads: Integers, gc: Doubles) -> list[dict[str, float]]:
    steps = np.floor(100 * gc / _GC_STEP + 1e-9).astype(np.int64)
    oligos, totals = np.bincount(steps), np.bincount(steps, reads)
    least = min(ABUNDANCE.oligos_per_gc_step, oligos.max())
    return [
        {
            "gc": step * _GC_STEP / 100,
            "oligos": int(oligos[step]),
            "reads": float(totals[step] / oligos[step]),
        }
        for step in np.flatnonzero(oligos >= least).tolist()
    ]


def _errors_by_position(counts: Integers) -> dict[str, list[float]]:
    is_shown = counts[:, [ALIGNED]] >= FIGURES.shown_depth * counts[:, ALIGNED].max()
    rates = (rates_of(counts) * is_shown).T.tolist()
    return dict(zip(ERROR_KINDS, rates, strict=True))


def _errors_by_base(errors: ErrorCounts, design: Reads) -> dict[str, dict[str, Any]]:
    """Give each base's rates: of being read as another, of being lost, and of being inserted."""
    aligned = max(int(errors.by_oligo[:, ALIGNED].sum()), 1)
    some = design.bases[:: len(design.bases) // 100_003 + 1]
    own = np.maximum(aligned * np.bincount(some, minlength=4)[:4] / len(some), 1).tolist()
    return {
        letter: {
            "read_as": {
                other: row[number] / own[base]
                for number, other in enumerate("ACGT")
                if number != base
            },
            "deleted": row[LOST] / own[base],
            "inserted": row[GAINED] / aligned,
        }
        for base, (letter, row) in enumerate(zip("ACGT", errors.by_base.tolist(), strict=True))
    }

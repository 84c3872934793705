"""What might trouble synthesis or PCR, measured on the oligos as ordered."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mdcdna.formats.constraints import GC_PERCENT, LONGEST_RUN
from mdcdna.lab.ordering.pcr import TM_CONDITIONS, dimer, melting_temperature, pcr_primers
from mdcdna.lab.thresholds import QC
from mdcdna.numeric.sequences import Bases, Flags, Integers, reverse_complement, to_bases
from mdcdna.reads.trim.primers import NO_PRIMERS, Primers
from mdcdna.support.wording import count

GC_RANGE = (GC_PERCENT[0] / 100, GC_PERCENT[1] / 100)

_EXAMPLES = 10  # oligos that qc.json names for each fault
_FAULTS = {
    "gc": f"GC outside {GC_RANGE[0]:.0%} to {GC_RANGE[1]:.0%}",
    "runs": f"a run of more than {LONGEST_RUN} equal bases",
    "repeats": f"a repeat of {QC.repeat_bases} bases or more",
    "hairpins": f"an inverted repeat of {QC.repeat_bases} bases or more",
    "primer_matches": "a primer match inside the body",
}


def check_quality(
    batches: Iterable[Bases], name_of: Callable[[int], str], primers: Primers
) -> dict[str, Any]:
    """Return the warnings and the figures of bodies and primers, as qc.json has them.

    Each batch is (oligos, length), primers included. Each body is judged on its own.
    """
    chunks = [
        _measure(oligos[:, len(primers.five) : oligos.shape[1] - len(primers.three)], primers)
        for oligos in batches
    ]
    found = {key: np.concatenate([chunk[key] for chunk in chunks]) for key in chunks[0]}
    gc, runs = found["gc"], found["runs"]
    flagged = found | {"gc": (gc < GC_RANGE[0]) | (gc > GC_RANGE[1]), "runs": runs > LONGEST_RUN}
    checks: dict[str, dict[str, Any]] = {}
    warnings = []
    for key, fault in _FAULTS.items():
        numbers = np.flatnonzero(flagged[key])
        examples = [name_of(int(number)) for number in numbers[:_EXAMPLES]]
        checks[key] = {"fault": fault, "oligos": len(numbers), "examples": examples}
        if len(numbers) > QC.tolerated_share * len(gc):
            warnings.append(f"{count(len(numbers), 'oligo')} with {fault}.")
    checks["gc"] |= {"least": gc.min().item(), "mean": gc.mean().item(), "most": gc.max().item()}
    checks["runs"]["longest"] = int(runs.max())
    if primers == NO_PRIMERS:
        return {"warnings": warnings, "bodies": checks, "primers": None}
    pcr = _primer_figures(primers)
    return {"warnings": warnings + _primer_warnings(pcr), "bodies": checks, "primers": pcr}


def _measure(bodies: Bases, primers: Primers) -> dict[str, Any]:
    forward, backward = _kmers(bodies), _kmers(3 - bodies[:, ::-1])
    matches = np.zeros(len(bodies), np.bool_)
    for primer in map(to_bases, filter(None, pcr_primers(primers))):
        matches |= _occurs(bodies, primer[-QC.exact_match_bases :], 0)
        if len(primer) >= QC.shortest_loose_primer:
            matches |= _occurs(bodies, primer[-QC.loose_match_bases :], QC.loose_match_mismatches)
    return {
        "gc": ((bodies == 1) | (bodies == 2)).mean(axis=1),
        "runs": _longest_runs(bodies),
        "repeats": _distinct(forward) < forward.shape[1],
        # A stretch that is only its own reverse complement counts once, and is too short a stem.
        "hairpins": 2 * _distinct(forward) - _distinct(np.hstack([forward, backward])) > 1,
        "primer_matches": matches,
    }


def _kmers(bodies: Bases) -> np.ndarray:
    """Return each stretch of `QC.repeat_bases` bases as one number."""
    places = bodies.shape[1] - QC.repeat_bases + 1
    kmers = np.zeros((len(bodies), places), np.uint32)
    for offset in range(QC.repeat_bases):
        kmers = (kmers << 2) | bodies[:, offset : offset + places]
    return kmers


def _distinct(kmers: np.ndarray) -> Integers:
    return 1 + np.count_nonzero(np.diff(np.sort(kmers, axis=1), axis=1), axis=1)


def _longest_runs(bodies: Bases) -> Integers:
    longest = np.ones(len(bodies), np.int64)
    in_run = bodies[:, 1:] == bodies[:, :-1]
    while in_run.any():
        longest += in_run.any(axis=1)
        in_run = in_run[:, 1:] & in_run[:, :-1]
    return longest


def _occurs(bodies: Bases, motif: Bases, mismatches: int) -> Flags:
    """Say whether each body holds the motif on either strand."""
    places = bodies.shape[1] - len(motif) + 1
    found = np.zeros(len(bodies), np.bool_)
    for strand in (motif, reverse_complement(motif)):
        differences = np.zeros((len(bodies), places), np.uint8)
        for offset, base in enumerate(strand):
            differences += bodies[:, offset : offset + places] != base
        found |= (differences <= mismatches).any(axis=1)
    return found


def _primer_figures(primers: Primers) -> dict[str, Any]:
    forward, reverse = pcr_primers(primers)
    return {
        "forward": {"sequence": forward, "tm": melting_temperature(forward)},
        "reverse": {"sequence": reverse, "tm": melting_temperature(reverse)},
        "tm_conditions": TM_CONDITIONS,
        "dimers": {
            "forward with itself": dimer(forward, forward)._asdict(),
            "reverse with itself": dimer(reverse, reverse)._asdict(),
            "forward with reverse": dimer(forward, reverse)._asdict(),
        },
    }


def _primer_warnings(figures: dict[str, Any]) -> list[str]:
    melting = {end: figures[end]["tm"] for end in ("forward", "reverse")}
    warnings = [
        f"The {end} primer melts at {tm:.0f} °C, outside {QC.least_tm} to {QC.most_tm} °C."
        for end, tm in melting.items()
        if not QC.least_tm <= tm <= QC.most_tm
    ]
    gap = abs(melting["forward"] - melting["reverse"])
    if gap > QC.most_tm_gap:
        warnings.append(f"The primers melt {gap:.1f} °C apart.")
    return warnings + [
        f"Primer dimer, {pair}: {paired['longest']} base pairs, {paired['at_end']} at a 3′ end."
        for pair, paired in figures["dimers"].items()
        if paired["longest"] > QC.longest_dimer or paired["at_end"] > QC.longest_end_dimer
    ]

"""What might trouble synthesis or PCR, measured on the oligos as ordered."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.codes.coupled.addresses import keys_of
from mdcdna.formats.constraints import GC_PERCENT, LONGEST_RUN
from mdcdna.lab.ordering.pcr import TM_CONDITIONS, dimer, melting_temperature
from mdcdna.lab.thresholds import QC
from mdcdna.numeric.sequences import Bases, Integers, Words, reverse_complement, to_bases, to_text
from mdcdna.reads.trim.primers import NO_PRIMERS, Primers
from mdcdna.support.wording import count

GC_RANGE = (GC_PERCENT[0] / 100, GC_PERCENT[1] / 100)

_LOW_BITS = np.uint64(0x5555_5555_5555_5555)  # of each base in a word
_EXAMPLES = 10  # oligos that qc.json names for each fault
_FAULTS = {
    "gc": f"GC outside {GC_RANGE[0]:.0%} to {GC_RANGE[1]:.0%}",
    "runs": f"a run of more than {LONGEST_RUN} equal bases",
    "repeats": f"a repeat of {QC.repeat_bases} bases or more",
    "hairpins": f"an inverted repeat of {QC.repeat_bases} bases or more",
    "primer_matches": "a primer match inside the body",
}


def check_quality(
    batches: Iterable[Bases],
    name_of: Callable[[int], str],
    primers: Primers,
    others: Iterable[str] = (),
) -> dict[str, Any]:
    """Return the warnings and the figures of bodies and primers, as qc.json has them.

    Each batch is (oligos, length), primers included. Each body is judged on its own. `others` are
    the PCR primers of other pools in the tube.
    """
    sought = list(filter(None, dict.fromkeys([*primers.heads, *others])))
    chunks = [
        _measure(oligos[:, len(primers.five) : oligos.shape[1] - len(primers.three)], sought)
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


def _measure(bodies: Bases, primers: Sequence[str]) -> dict[str, Any]:
    strands = bodies, 3 - bodies[:, ::-1]
    forward, backward = (_words(each, QC.repeat_bases).astype(np.uint32) for each in strands)
    matches = np.zeros(len(bodies), np.bool_)
    for body, _ in _primer_matches(bodies, primers):
        matches[body] = True
    return {
        "gc": ((bodies == 1) | (bodies == 2)).mean(axis=1),
        "runs": _longest_runs(bodies),
        "repeats": _distinct(forward) < forward.shape[1],
        # A stretch that is only its own reverse complement counts once, and is too short a stem.
        "hairpins": 2 * _distinct(forward) - _distinct(np.hstack([forward, backward])) > 1,
        "primer_matches": matches,
    }


def _words(bodies: Bases, length: int) -> Words:
    """Return each stretch of so many bases, up to 32, as one number."""
    return keys_of(sliding_window_view(bodies, length, axis=1))


def _distinct(kmers: np.ndarray) -> Integers:
    return 1 + np.count_nonzero(np.diff(np.sort(kmers, axis=1), axis=1), axis=1)


def _longest_runs(bodies: Bases) -> Integers:
    longest = np.ones(len(bodies), np.int64)
    in_run = bodies[:, 1:] == bodies[:, :-1]
    while in_run.any():
        longest += in_run.any(axis=1)
        in_run = in_run[:, 1:] & in_run[:, :-1]
    return longest


def stretches_like(bodies: Bases, primers: Sequence[str]) -> list[str]:
    """List the stretches of these bodies at which one of the primers could bind."""
    return sorted({to_text(stretch) for _, stretch in _primer_matches(bodies, primers)})


def _primer_matches(bodies: Bases, primers: Sequence[str]) -> Iterator[tuple[int, Bases]]:
    """Yield each stretch that resembles a primer on either strand, with its body's number."""
    motifs = [(primer[-QC.exact_match_bases :], 0) for primer in primers]
    motifs += [
        (primer[-QC.loose_match_bases :], QC.loose_match_mismatches)
        for primer in primers
        if len(primer) >= QC.shortest_loose_primer
    ]
    for length in {len(motif) for motif, _ in motifs}:
        words = _words(bodies, length)
        for motif, mismatches in ((to_bases(m), most) for m, most in motifs if len(m) == length):
            for word in keys_of(np.stack([motif, reverse_complement(motif)])):
                differing = words ^ word
                differing = np.bitwise_count((differing | (differing >> 1)) & _LOW_BITS)
                for body, place in np.argwhere(differing <= mismatches).tolist():
                    yield body, bodies[body, place : place + length]


def _primer_figures(primers: Primers) -> dict[str, Any]:
    forward, reverse = primers.heads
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

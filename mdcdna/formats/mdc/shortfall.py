"""Why a pool of format 1 fell short, judged by what its reads and clusters show."""

from typing import Any

import numpy as np

from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.formats.mdc import forecast
from mdcdna.formats.mdc.blocks.pool import LIKELY, TRUSTED
from mdcdna.formats.mdc.findings import DecodedRun
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.numeric.bases import Doubles
from mdcdna.support.wording import count, round_up

_MEASURED_READS = 2000
_DEEP_CLUSTER, _DEEP_CLUSTERS = 10, 10  # reads in one, and how many such tell a rate of success
_MOSTLY = 0.5
_NOISY = 0.02  # errors per base that a cluster's failure can be laid to
_HOPELESS_RATE = 0.3  # from which reads of one oligo can hardly be brought together
_DEEP_COVERAGE = 30  # reads per oligo, at which too few decoded oligos are not for want of reads
_SURE_MARGIN = 8  # spare oligos that all agree, which wrong oligos do not do by chance


def without_pool(run: DecodedRun, reads: dict[str, int]) -> Shortfall:
    """Where too few oligos were decoded to tell their pool."""
    layout, oligos = run.layouts[0], int((run.census.decoded.confidence >= LIKELY).sum())
    progress = _few_oligos(oligos, max(reads["used"] + reads["undecoded"], oligos))
    if run.census.pools:
        return Shortfall(Cause.UNKNOWN, progress)
    if run.channel(0).rate >= _HOPELESS_RATE:
        return _too_noisy()._replace(progress=progress)
    success = forecast.success_by_size(layout.specs[0], run.channel(0))
    hopeless = _fault_of_reads(run, layout.specs[0], 0, success)
    return (hopeless or Shortfall(Cause.TOO_FEW_READS, ""))._replace(progress=progress)


def foresee(run: DecodedRun, number: int, threads: int) -> tuple[int, Shortfall]:
    """How few reads would have done should the pool come back, and what it lacks should it not."""
    pool, counts, layout = (
        run.census.pools[number],
        run.reads_per_oligo(number),
        run.layout_of(number),
    )
    success = forecast.success_by_size(pool.spec, run.channel(layout), threads)
    share = forecast.fewest_reads(pool.geometry, counts, success)
    enough = min(round_up(share * run.examined), run.examined)
    return enough, _fault_of_reads(run, pool.spec, layout, success) or _lack(run, number, success)


def _fault_of_reads(
    run: DecodedRun, spec: CodeSpec, layout: int, success: Doubles
) -> Shortfall | None:
    """A cause that more reads of the same kind would not mend."""
    bodies, rate = run.store.bodies, run.channel(layout).rate
    own = np.flatnonzero(bodies.shapes == layout)
    measured = bodies.packed.take(own[:: len(own) // _MEASURED_READS + 1])
    shown = int(np.median(measured.lengths - measured.unknown_counts())) if len(own) else spec.body
    deep = [size for size in run.clusters_by_size if size["reads"] >= _DEEP_CLUSTER]
    clusters, decoded = (sum(size[key] for size in deep) for key in ("clusters", "decoded"))
    deep_ones_fail = clusters >= _DEEP_CLUSTERS and decoded < _MOSTLY * clusters
    if deep_ones_fail and shown < max(spec.bases_needed, spec.body - (spec.n - spec.k)):
        evidence = f"The reads are too short: most show {shown} of an oligo's {spec.body} bases"
        return Shortfall(Cause.TOO_SHORT, "", evidence)
    if success[-1] < _MOSTLY or (deep_ones_fail and rate > _NOISY):
        return _too_noisy()
    return Shortfall(Cause.UNKNOWN, "") if deep_ones_fail else None


def _too_noisy() -> Shortfall:
    return Shortfall(Cause.TOO_NOISY, "", "The reads are too noisy for this pool's code")


def _lack(run: DecodedRun, number: int, success: Doubles) -> Shortfall:
    """For reads that decode: how many more are needed, unless their oligos are gone."""
    geometry, counts = run.census.pools[number].geometry, run.reads_per_oligo(number)
    reads, traced = run.reads_with_untraced(number), run.reads_of(number)
    if forecast.are_gone(geometry, counts, reads - traced):
        evidence = "The other oligos are gone from the sample: those that are there were read often"
        return Shortfall(Cause.OLIGOS_GONE, "", evidence)
    if reads > _DEEP_COVERAGE * geometry.total and traced < _MOSTLY * reads:
        return (
            _too_noisy()
            if run.channel(run.layout_of(number)).rate > _NOISY
            else Shortfall(Cause.UNKNOWN, "")
        )
    found = int(run.census.found_per_block(number).sum())
    if more := forecast.more_reads(geometry, reads, found, success):
        more = round_up(more * run.examined / max(1, reads))
        return Shortfall(Cause.TOO_FEW_READS, "", more_reads=more)
    return (
        _too_noisy()
        if success[-1] < forecast.share_needed(geometry)
        else Shortfall(Cause.UNKNOWN, "")
    )


def are_oligos_sure(run: DecodedRun, number: int) -> bool:
    """Whether a descriptor vouches for the pool, and its oligos passed their own checks."""
    geometry = run.census.pools[number].geometry
    trusted = run.census.found_per_block(number, TRUSTED).min()
    return run.census.pools[number].tag is not None and bool(trusted >= geometry.block_data)


def after_solving(foreseen: Shortfall, pool: dict[str, Any], oligos_are_sure: bool) -> Shortfall:
    """Say how far the pool came, from its entry in the summary."""
    oligos = pool["oligos"]
    found, needed, about = oligos["found"], oligos["needed"], "about " * oligos["estimated"]
    if oligos["estimated"] and found >= needed:  # neighbouring indexes look like a whole small pool
        cause = Cause.UNKNOWN if foreseen.cause is Cause.OLIGOS_GONE else foreseen.cause
        evidence = "They are too few to tell the pool's size"
        return Shortfall(cause, _few_oligos(found, pool["reads"]), evidence)
    if all(block["solved"] for block in pool["blocks"]) and pool["margin"] > _SURE_MARGIN:
        progress = "The pool's oligos agree with its parity, but a file does not match its checksum"
        return Shortfall(Cause.DAMAGED_ORDER if oligos_are_sure else Cause.UNKNOWN, progress)
    progress = f"{found:,} of the {about}{needed:,} oligos needed were recovered"
    if found >= needed:
        progress = (
            f"{found:,} oligos were recovered and {about}{needed:,} are needed, but they are "
            "unevenly spread, or some are wrong"
        )
    facts = f"{about}{oligos['total']:,} in the pool, {pool['coverage']:.1f} reads per oligo"
    return foreseen._replace(progress=f"{progress} ({facts})")


def _few_oligos(oligos: int, reads: int) -> str:
    return f"{count(oligos, 'oligo')} recovered from {count(reads, 'usable read')}"

"""The survey stage: find the run's files and formats, and see whether a sample of it is enough."""

import shutil
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdcdna.formats.interface import Hints, Wanted
from mdcdna.pipeline.choice import wanted_by
from mdcdna.pipeline.inspection.sample import save_sample
from mdcdna.pipeline.request import Request, hints_of
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.pipeline.search import is_well_seen, look_further, probe_formats, with_suspicions
from mdcdna.pipeline.stages import TRIED, try_sample
from mdcdna.pipeline.thresholds import SURVEYING
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.folder import Skipped, find_sources
from mdcdna.reads.io.sampling import RunScan, Sample
from mdcdna.reads.io.spool import Spool
from mdcdna.reads.library import Library, RunSample
from mdcdna.support.work import Work

_SPOOLED_AT_ONCE = 4096  # reads of a sample


def survey(work: Work, request: Request) -> None:
    sources, skipped = find_sources(request.inputs, request.skip_damaged)
    survey_scan(work, request, RunScan(sources, request.skip_damaged), skipped)


def survey_scan(work: Work, request: Request, scan: RunScan, skipped: Sequence[Skipped]) -> None:
    """Survey sources that are already found, and save the `SurveyedRun`."""
    hints, pools = hints_of(request)
    run = SurveyedRun(
        sources=scan.sources,
        skipped=[entry.to_json() for entry in skipped],
        decoders={},
        library=Library([], {}),
        skip_damaged=request.skip_damaged,
        method=request.method,
        pools=pools,
        shards=work.shards,
        tallies=scan.tallies,
    )
    # With few files, each shard would have to inflate them all.
    spools = work.shards > 1 and len(run.sources) < SURVEYING.sources_per_shard * work.shards
    spools |= not scan.reads_the_files
    with work.writing("survey") as folder:
        spool, sample = Spool(folder, work.shards), Sample(SURVEYING.sampled_reads)
        for source, number, batch in scan.batches("Surveying"):
            sample.add(source, batch)
            if spools:
                spool.add(source, number, batch)
        save_sample(sample, folder)
        studied = RunSample(sample.batches())
        run = replace(run, decoders=probe_formats(studied, hints), library=studied.library)
        is_sifted = not is_well_seen(run.decoders, sample, hints)
        if is_sifted:
            run = _with_sifted_pools(run, scan, hints)
            if not hints.settings:
                run = replace(run, decoders=with_suspicions(run.decoders, studied))
        run = replace(run, reads=scan.reads)
        trial = Work(folder / TRIED, threads=work.threads)
        enough = _sufficient_sample(run, scan, sample, studied, trial)
        if not enough or work.shards > 1:
            shutil.rmtree(trial.folder, ignore_errors=True)
        if enough:
            spool.clear()
            for numbered in enough:
                spool.add(*numbered)
        else:
            if request.pools and not is_sifted:  # a named pool may be too rare for the sample
                run = _with_sifted_pools(run, scan, hints)
            if spools and scan.was_cut_short:
                spool.clear()
                for numbered in scan.batches("Splitting", whole=True):
                    spool.add(*numbered)
        sampled, spooled = sum(batch.size for *_, batch in enough), spools or bool(enough)
        replace(run, reads=scan.reads, sampled=sampled, spooled=spooled).save(folder)


def _with_sifted_pools(run: SurveyedRun, scan: RunScan, hints: Hints) -> SurveyedRun:
    """Return the run with the pools that the formats' sieves find beyond the sample."""
    batches = scan.batches("Looking further")
    library, decoders = look_further(batches, run.library, run.decoders, hints)
    return replace(run, library=library, decoders=decoders)


def _sufficient_sample(
    run: SurveyedRun, scan: RunScan, sample: Sample, studied: RunSample, trial: Work
) -> list[NumberedBatch]:
    """Try ever larger samples of a deep run, and return one that is enough, or else nothing."""
    barcodes = [source.barcode for source in run.sources]
    among, wanted = None, wanted_by(run.pools, barcodes)
    if len(run.pools) == 1 and run.pools[0] in barcodes and run.decoders:
        among = [place for place, barcode in enumerate(barcodes) if barcode == run.pools[0]]
        sample, wanted = scan.sample(SURVEYING.sampled_reads, among), Wanted()
        studied = RunSample(sample.batches(), run.library)
    most = min(sample.seen // SURVEYING.least_saving, SURVEYING.largest_trial_reads)
    lengths = studied.fragments.reads.lengths
    length = max(lengths.mean() if len(lengths) else 0, SURVEYING.usual_read_length)
    least = round(SURVEYING.first_trial_reads * SURVEYING.usual_read_length / length)
    # No sample can show that the rest of the run holds no other pool.
    if not run.decoders or wanted.every_pool or most < least:
        return []
    contexts = {v: replace(run.context(v, trial.threads), wanted=wanted) for v in run.decoders}
    asked = (run.decoders[v].reads_to_sample(studied, sample.seen, contexts[v]) for v in contexts)
    size = max(least, *asked)
    while size <= most:
        sample = scan.sample(size, among) if size > sample.size else sample
        batches = _in_parts(sample.batches(size))
        if try_sample(replace(run, sampled=sum(b.size for *_, b in batches)), batches, trial):
            return batches
        size *= SURVEYING.trial_growth
    return []


def _in_parts(batches: list[NumberedBatch]) -> list[NumberedBatch]:
    """Cut the batches small enough for threads and shards to share them."""
    parts = (
        (source, batch.take(np.arange(first, min(first + _SPOOLED_AT_ONCE, batch.size))))
        for source, _, batch in batches
        for first in range(0, batch.size, _SPOOLED_AT_ONCE)
    )
    return [(source, number, batch) for number, (source, batch) in enumerate(parts)]

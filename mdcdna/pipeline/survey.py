"""The survey stage: find the run's files and formats, and see whether a sample of it is enough."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdcdna.formats.interface import Hints, Wanted
from mdcdna.formats.manifest import read_manifest, settings_in
from mdcdna.pipeline.choice import wanted_by
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.pipeline.search import SAMPLED_READS, is_well_seen, look_further, probe_sample
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.folder import Skipped, find_sources
from mdcdna.reads.io.sampling import RunScan, Sample
from mdcdna.reads.io.spool import Spool
from mdcdna.reads.trim.primers import Primers, check_primers
from mdcdna.support.work import Work

_FIRST_TRIAL = 10_000  # reads: enough for 15 kB
_LARGEST_TRIAL = 1_000_000  # which bounds the survey's memory
_LEAST_SAVING = 4  # a sample is decoded twice, so it must be this much smaller than the run
_SOURCES_PER_SHARD = 4  # from which whole sources balance well enough
_SPOOLED_AT_ONCE = 4096  # reads of a sample, so that threads and shards can share it


def hints_of(request: Request) -> tuple[Hints, list[str]]:
    """Also the pools that were asked for, which a manifest does by its tag."""
    manifest = read_manifest(request.manifest) if request.manifest else None
    primers = check_primers(*request.primers) if request.primers else None
    if manifest and not primers and any(manifest["primers"]):
        primers = Primers(*manifest["primers"])
    pools = request.pools or ([manifest["tag"]] if manifest else [])
    return Hints(primers, manifest and settings_in(manifest), request.method), list(pools)


def survey(work: Work, request: Request) -> None:
    sources, skipped = find_sources(request.inputs, request.skip_damaged)
    survey_scan(work, request, RunScan(sources, request.skip_damaged), skipped)


def survey_scan(work: Work, request: Request, scan: RunScan, skipped: Sequence[Skipped]) -> None:
    hints, pools = hints_of(request)
    run = SurveyedRun(
        sources=scan.sources,
        skipped=[entry.to_json() for entry in skipped],
        decoders={},
        skip_damaged=request.skip_damaged,
        method=request.method,
        pools=pools,
        shards=work.shards,
        tallies=scan.tallies,
    )
    # With few files, each shard would have to inflate them all.
    spools = work.shards > 1 and len(run.sources) < _SOURCES_PER_SHARD * work.shards
    spools |= not scan.reads_the_files
    with work.writing("survey") as folder:
        spool, sample = Spool(folder, work.shards), Sample(SAMPLED_READS)
        for source, number, batch in scan.batches("Surveying"):
            sample.add(source, batch)
            if spools:
                spool.add(source, number, batch)
        decoders = probe_sample(sample, hints)
        if looked := not is_well_seen(decoders, sample, hints):
            decoders = look_further(scan.batches("Looking further"), decoders, hints)
        run = replace(run, decoders=decoders, reads=scan.reads)
        if enough := _sufficient_sample(run, scan, sample, work.threads):
            _spool_sample(spool, enough)
        else:
            if (
                request.pools and not looked
            ):  # a named pool may be far rarer than those that were seen
                decoders = look_further(scan.batches("Looking further"), decoders, hints)
            if spools and scan.was_cut_short:
                spool.clear()
                for numbered in scan.batches("Splitting", whole=True):
                    spool.add(*numbered)
        sampled, spooled = sum(batch.size for *_, batch in enough), spools or bool(enough)
        run = replace(run, decoders=decoders, reads=scan.reads, sampled=sampled, spooled=spooled)
        run.save(folder)


def _sufficient_sample(
    run: SurveyedRun, scan: RunScan, sample: Sample, threads: int
) -> list[NumberedBatch]:
    """Try ever larger samples of a deep run. Empty if the whole run is needed."""
    barcodes = [source.barcode for source in run.sources]
    size, among, wanted = _FIRST_TRIAL, None, wanted_by(run.pools, barcodes)
    if len(run.pools) == 1 and run.pools[0] in barcodes and run.decoders:
        among, wanted = (
            [n for n, barcode in enumerate(barcodes) if barcode == run.pools[0]],
            Wanted(),
        )
        sample = scan.sample(size, among)
    if not run.decoders or wanted.every_pool:
        return []  # no sample can show that the rest of the run holds no other pool
    while size <= min(sample.seen // _LEAST_SAVING, _LARGEST_TRIAL):
        if size > sample.size:
            sample = scan.sample(size, among)
        batches = sample.batches(size)
        tried = replace(run, sampled=sum(batch.size for *_, batch in batches))
        asked = max(
            decoder.reads_to_sample(
                batches, sample.seen, replace(tried.context(version, threads), wanted=wanted)
            )
            for version, decoder in run.decoders.items()
        )
        if asked <= tried.sampled:
            return batches
        size = max(asked, 2 * size)
    return []


def _spool_sample(spool: Spool, batches: list[NumberedBatch]) -> None:
    spool.clear()
    parts = (
        (source, batch.take(np.arange(first, min(first + _SPOOLED_AT_ONCE, batch.size))))
        for source, _, batch in batches
        for first in range(0, batch.size, _SPOOLED_AT_ONCE)
    )
    for number, (source, batch) in enumerate(parts):
        spool.add(source, number, batch)

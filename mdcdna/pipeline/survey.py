"""The survey stage: find the run's files and formats, and see whether a sample of it is enough."""

from dataclasses import replace

from mdcdna.formats.interface import Hints, RunDecoder, Wanted
from mdcdna.formats.manifest import read_manifest, settings_in
from mdcdna.formats.registry import VERSIONS, format_of
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.sampling import Sample, save_batches
from mdcdna.reads.trim.primers import Primers, check_primers
from mdcdna.support.work import Work

_SAMPLED_READS = 25_000
_FIRST_TRIAL = 10_000  # reads: enough for 15 kB
_LARGEST_TRIAL = 1_000_000  # which bounds the survey's memory
_LEAST_SAVING = 4  # a sample is decoded twice, so it must be this much smaller than the run


def survey(work: Work, request: Request) -> None:
    manifest = read_manifest(request.manifest) if request.manifest else None
    primers = check_primers(*request.primers) if request.primers else None
    if manifest and not primers and any(manifest["primers"]):
        primers = Primers(*manifest["primers"])
    hints = Hints(primers, manifest and settings_in(manifest), request.method)
    sources, skipped = find_sources(request.inputs, request.skip_damaged)
    sample = Sample(sources, _SAMPLED_READS, request.skip_damaged)
    run = SurveyedRun(
        sources=sources,
        skipped=[entry.to_json() for entry in skipped],
        decoders=_probe(sample, hints),
        skip_damaged=request.skip_damaged,
        method=request.method,
        pools=list(request.pools or ([manifest["tag"]] if manifest else [])),
        shards=work.shards,
        tallies=sample.tallies,
    )
    enough = _sufficient_sample(run, sample, work.threads)
    with work.writing("survey") as folder:
        if enough:
            save_batches(folder, enough)
        replace(run, sampled=bool(enough)).save(folder)


def _probe(sample: Sample, hints: Hints) -> dict[int, RunDecoder]:
    batches = [batch for *_, batch in sample.batches(_SAMPLED_READS)]
    found = {version: format_of(version).probe(batches, hints) for version in VERSIONS}
    return {version: decoder for version, decoder in found.items() if decoder}


def _sufficient_sample(run: SurveyedRun, sample: Sample, threads: int) -> list[NumberedBatch]:
    """Try ever larger samples of a deep run. Empty if the whole run is needed."""
    contexts = {version: run.context(version, threads) for version in run.decoders}
    size, among = _FIRST_TRIAL, None
    if len(run.pools) == 1 and run.pools[0] in (source.barcode for source in run.sources):
        among = [n for n, source in enumerate(run.sources) if source.barcode == run.pools[0]]
        contexts = {version: replace(each, wanted=Wanted()) for version, each in contexts.items()}
        sample = Sample(run.sources, size, run.skip_damaged, among)
    if not contexts or any(context.wanted.every_pool for context in contexts.values()):
        return []  # no sample can show that the rest of the run holds no other pool
    while size <= min(sample.seen // _LEAST_SAVING, _LARGEST_TRIAL):
        if size > sample.size:
            sample = Sample(run.sources, size, run.skip_damaged, among)
        batches = sample.batches(size)
        asked = max(
            run.decoders[version].reads_to_sample(batches, sample.seen, context)
            for version, context in contexts.items()
        )
        if asked <= sum(batch.size for *_, batch in batches):
            return batches
        size = max(asked, 2 * size)
    return []

"""The survey stage: find the run's layouts, and see whether a sample of it is enough."""

import shutil
from dataclasses import replace

from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.passes import first_pass_steps as first_stages
from mdcdna.formats.mdc.probe.layouts import find_layouts
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.pipeline.choice import all_safe, choose
from mdcdna.pipeline.request import SAMPLE, Plan, Request, Step, open_store
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.sampling import Sample
from mdcdna.reads.trim.primers import Primers, check_primers
from mdcdna.support.work import Work

_SAMPLED_READS = 25_000
_FIRST_TRIAL = 10_000
_LARGEST_TRIAL = 1_000_000
_ENOUGH_COVERAGE = 12
_DEEP_COVERAGE = 50  # from which a sample is tried
_EXHAUSTIVE_COVERAGE = 25  # the oligos still missing are then gone, not unlucky


def survey(work: Work, request: Request) -> None:
    manifest = read_manifest(request.manifest) if request.manifest else None
    primers = check_primers(*request.primers) if request.primers else None
    if manifest and not primers:
        primers = Primers(*manifest["primers"])
    spec = spec_for(manifest["profile"], manifest["body_length"]) if manifest else None
    sources, skipped = find_sources(request.inputs, request.skip_damaged)
    sample = Sample(sources, _SAMPLED_READS, request.skip_damaged)
    layouts = find_layouts([batch for *_, batch in sample.batches(_SAMPLED_READS)], primers, spec)
    if layouts:
        InnerDecoder(layouts[0].inner, layouts[0].channel, request.method)  # refuses a misfit
    plan = Plan(
        sources=sources,
        skipped=[entry.to_json() for entry in skipped],
        layouts=layouts,
        skip_damaged=request.skip_damaged,
        method=request.method,
        pools=list(request.pools),
        preferred=manifest["tag"] if manifest else None,
        shards=work.shards,
        tallies=sample.tallies,
    )
    with work.writing("survey") as folder:
        sampled = _try_samples(plan, sample, Work(folder / SAMPLE, 1, work.threads))
        replace(plan, sampled=sampled).save(folder)


def _try_samples(plan: Plan, sample: Sample, trial: Work) -> bool:
    """Run the first pass on ever larger samples of a deep run, until one is safely enough."""
    size = _FIRST_TRIAL
    while plan.layouts and size <= min(sample.seen // 4, _LARGEST_TRIAL):
        if size > sample.size:
            sample = Sample(plan.sources, size, plan.skip_damaged)
        with trial.writing("prepare", 0) as folder:
            first_stages.write_batches(plan, trial, folder, iter(sample.batches(size)))
        _run(plan, trial, "collect", first_stages.collect)
        _run(plan, trial, "cluster", first_stages.cluster, shard=0)
        _run(plan, trial, "group", first_stages.group)
        sizes = first_stages.load_clusters(trial.of("group")).sizes
        coverage = (sizes * (sizes - 1.0)).sum() / max(1, sizes.sum())  # exact for even abundance
        if coverage * sample.seen / size < _DEEP_COVERAGE:
            break
        _run(plan, trial, "decode", first_stages.decode, shard=0)
        decoded = first_stages.load_decoded(trial.shards_of("decode"))
        store = open_store(trial)
        choice = choose(plan, store, decoded)
        if all_safe(plan, store, choice, decoded) or (
            coverage >= _EXHAUSTIVE_COVERAGE and all_safe(plan, store, choice, decoded, spare=0)
        ):
            return True
        size = int(size * max(2.5, _ENOUGH_COVERAGE / coverage))
    shutil.rmtree(trial.folder, ignore_errors=True)
    return False


def _run(plan: Plan, work: Work, name: str, step: Step, shard: int | None = None) -> None:
    with work.writing(name, shard) as folder:
        step(plan, work, 0, folder)

"""Find a run's formats: first in a fair sample, then if need be among all its reads."""

from collections.abc import Iterable

import numpy as np

from mdcdna.formats.interface import Hints, RunDecoder
from mdcdna.formats.registry import VERSIONS, format_of
from mdcdna.pipeline.thresholds import SURVEYING
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.sampling import Sample
from mdcdna.reads.library import Library, RunSample

Decoders = dict[int, RunDecoder]  # by format version


def probe_formats(sample: RunSample, hints: Hints) -> Decoders:
    """Let each format probe the sample. Newer ones go first, as they are cheap to rule out."""
    decoders = {}
    for version in sorted(VERSIONS, reverse=True):
        if decoder := format_of(version).probe(sample, hints):
            decoders[version] = decoder
            hints = hints._replace(taken=(*hints.taken, *decoder.shapes))
    return dict(sorted(decoders.items()))


def with_suspicions(decoders: Decoders, sample: RunSample) -> Decoders:
    """Add each format's signs of an undecodable pool, unless another format has found one."""
    asked = (version for version in VERSIONS if set(decoders) <= {version})
    return decoders | {
        v: found for v in asked if (found := format_of(v).suspect(sample, decoders.get(v)))
    }


def is_well_seen(decoders: Decoders, sample: Sample, hints: Hints) -> bool:
    """Say whether the sample shows the most abundant pool as well as the whole run would.

    With a manifest, only its format counts.
    """
    stated = hints.settings["format_version"] if hints.settings else None
    share = sum(each.explained for version, each in decoders.items() if stated in (None, version))
    return share >= SURVEYING.well_seen_share or share * sample.size >= SURVEYING.well_seen_reads


def look_further(
    run: Iterable[NumberedBatch], library: Library, known: Decoders, hints: Hints
) -> tuple[Library, Decoders]:
    """Pass the whole run through each format's sieve, and probe what each of its tests keeps."""
    sieves = {version: format_of(version).sieve(hints, known.get(version)) for version in VERSIONS}
    kept: dict[tuple[int, int], Sample] = {}
    for source, _, batch in run:
        fragments = library.fragments(source, batch)
        for version, sieve in sieves.items():
            for test, passed in enumerate(sieve(fragments)):
                sample = kept.setdefault((version, test), Sample(SURVEYING.sampled_reads))
                sample.add(source, batch.take(np.flatnonzero(passed)))
    decoders = dict(known)
    for (version, _), sample in kept.items():
        if sample.size >= SURVEYING.fewest_sifted_reads:
            sifted = RunSample(sample.batches(), library)
            found = format_of(version).probe(sifted, hints, decoders.get(version), True)
            if found and found != decoders.get(version):
                library, decoders[version] = library.with_heads(sifted.library.heads), found
    return library, dict(sorted(decoders.items()))

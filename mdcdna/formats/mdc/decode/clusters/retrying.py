"""Format 1's part of the stages `refit` and `retry`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdcdna.codes.channel import average_of
from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.interface import Job
from mdcdna.formats.mdc.decode.blocks.census import take_census
from mdcdna.formats.mdc.decode.clusters.clustering import load_clusters, open_store, save_clusters
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.decoding import decode_parts, load_decoded
from mdcdna.formats.mdc.decode.clusters.first_pass import (
    ClusterDecoder,
    by_layout,
    inner_decoder,
)
from mdcdna.formats.mdc.decode.clusters.learning import learn, load_channel, save_lesson
from mdcdna.formats.mdc.decode.clusters.missing_headers import MissingHeaders, find_missing_headers
from mdcdna.formats.mdc.decode.clusters.second_pass import second_pass
from mdcdna.formats.mdc.decode.clusters.unassigned import cluster_unassigned, recruit
from mdcdna.formats.mdc.probe.layout import Layout, error_rate_of
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.mdc.thresholds import CONFIDENCE, PASSES
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.support.progress import progress
from mdcdna.support.work import Work, load_fields, load_json, save_fields, save_json

_CLUSTERS_AT_ONCE = 128
_LARGEST_SIZE = 10  # larger clusters are tallied as this size


def _tally(sizes: Integers) -> list[int]:
    return np.bincount(np.minimum(sizes, _LARGEST_SIZE), minlength=_LARGEST_SIZE + 1).tolist()


def refit(layouts: Sequence[Layout], job: Job) -> None:
    store, context, folder = open_store(job), job.context, job.folder
    bodies, rate = store.bodies, error_rate_of(layouts)
    with progress("Learning the channel", 3, "steps") as bar:
        decoded, left = recruit(bodies, load_decoded(job.work.shards_of("decode")), rate)
        census = take_census(decoded, bodies, store.sources_of, context.barcodes)
        safe = census.are_safe(context.wanted) and not context.wanted.every_pool
        bar.update()
        is_short = not census.are_safe(context.wanted, spare=0)
        in_full = is_short and context.method == "joint"
        lessons = [
            learn(bodies, decoded, layout, number, in_full, context.threads, 1 / len(layouts))
            for number, layout in enumerate(layouts)
        ]
        bar.update()
        rate = max([rate, *(lesson.channel.rate for lesson in lessons)])
        decoders = [
            InnerDecoder(layout.inner, average_of(lesson.channel), slack=PASSES.trimming_slack)
            for layout, lesson in zip(layouts, lessons, strict=True)
        ]
        clusters = cluster_unassigned(
            bodies.packed.take(left), bodies.shapes[left], decoders, rate, not safe, context.threads
        )
        clusters = clusters._replace(members=left[clusters.members])
        bar.update()
    oligos = sum(pool.geometry.total for pool in census.pools)
    most = (
        PASSES.retried_when_safe
        if safe
        else PASSES.retried_when_short + PASSES.retried_per_oligo * oligos
    )
    retried = np.argsort(-clusters.sizes, kind="stable")
    if safe:  # a large cluster that is left then is mostly of chimeras or other DNA, and is dear
        retried = retried[
            ((clusters.sizes < PASSES.wide_beam_from_reads) & bodies.have_whole(clusters))[retried]
        ]
    retried = np.sort(retried[:most])
    save_clusters(folder, clusters.take(retried))
    save_fields(folder / "decoded.npz", decoded)
    specs, incomplete = decoded.present_specs(), []
    for spec in specs:
        if missing := find_missing_headers(spec, census.pools, decoded):
            save_fields(folder / f"missing-{spec.number}.npz", missing)
            incomplete.append(spec.number)
    facts = {
        "specs": [spec.number for spec in specs],
        "incomplete": incomplete,
        "lessons": [save_lesson(folder, number, lesson) for number, lesson in enumerate(lessons)],
        "settled": _tally(decoded.reads),
        "retried": _tally(clusters.sizes[retried]),
    }
    save_json(folder / "facts.json", facts)


def retry(layouts: Sequence[Layout], job: Job) -> None:
    bodies, learned = open_store(job).bodies, job.work.of("refit")
    facts = load_json(learned / "facts.json")
    missing = {
        SPECS[number]: load_fields(learned / f"missing-{number}.npz", MissingHeaders)
        for number in facts["incomplete"]
    }
    decoders = []
    for number, (layout, lesson) in enumerate(zip(layouts, facts["lessons"], strict=True)):
        channel = load_channel(learned, number, lesson)
        inner = inner_decoder(layout.inner, channel, job.context.method)
        specs = [spec for spec in layout.specs if spec.number in facts["specs"]] or layout.specs
        decoders.append(ClusterDecoder(bodies, inner, specs))

    def retry_part(part: Clusters) -> DecodedOligos:
        return DecodedOligos.join(
            found
            for number, own in by_layout(bodies, part, layouts)
            for found in second_pass(decoders[number], own, missing)
        )

    own_parts = slice(job.shard, None, job.work.shards)
    decoded = decode_parts(
        "Retrying",
        load_clusters(learned),
        retry_part,
        job.work.threads,
        own_parts,
        _CLUSTERS_AT_ONCE,
    )
    save_fields(job.folder / "decoded.npz", decoded)
    save_json(
        job.folder / "settled.json", _tally(decoded.reads[decoded.confidence >= CONFIDENCE.likely])
    )


def load_lessons(work: Work) -> list[dict[str, Any]]:
    return list(load_json(work.of("refit") / "facts.json")["lessons"])


def clusters_by_size(work: Work) -> list[dict[str, int]]:
    """How many clusters of each size there were, and how many of them either pass decoded."""
    facts = load_json(work.of("refit") / "facts.json")
    later = [load_json(folder / "settled.json") for folder in work.shards_of("retry")]
    decoded = np.sum([facts["settled"], *later], axis=0)
    clusters = np.maximum(np.add(facts["settled"], facts["retried"]), decoded)  # splits add some
    return [
        {"reads": size, "clusters": int(clusters[size]), "decoded": int(decoded[size])}
        for size in range(1, int(np.flatnonzero(clusters).max(initial=0)) + 1)
    ]

"""The stages `refit` and `retry`: prepare the second pass, and run it."""

from collections.abc import Sequence

import numpy as np

from mdcdna.codes.channel import average_of
from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.interface import Job
from mdcdna.formats.mdc.decode.blocks.membership import assign_to_pools
from mdcdna.formats.mdc.decode.clusters.clustering import load_clusters, open_packed, save_clusters
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.decoding import decode_parts, load_decoded
from mdcdna.formats.mdc.decode.clusters.first_pass import (
    ClusterDecoder,
    by_layout,
    inner_decoder,
)
from mdcdna.formats.mdc.decode.clusters.learning import (
    LearnedChannel,
    learn,
    load_channel,
    save_channel,
)
from mdcdna.formats.mdc.decode.clusters.missing_headers import MissingHeaders, find_missing_headers
from mdcdna.formats.mdc.decode.clusters.second_pass import second_pass
from mdcdna.formats.mdc.decode.clusters.unassigned import assign_to_oligos, cluster_unassigned
from mdcdna.formats.mdc.probe.layout import MdcLayout, error_rate_of
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.mdc.thresholds import CONFIDENCE, PASSES
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.support.progress import progress
from mdcdna.support.work import Work, load_fields, load_json, save_fields, save_json

_CLUSTERS_AT_ONCE = 128
_LARGEST_SIZE = 10  # larger clusters are counted as this size


def _count_by_size(sizes: Integers) -> list[int]:
    return np.bincount(np.minimum(sizes, _LARGEST_SIZE), minlength=_LARGEST_SIZE + 1).tolist()


def refit(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Give unassigned reads to decoded oligos, learn the channel, and choose clusters to retry."""
    store, context, folder = open_packed(job), job.context, job.folder
    bodies, rate = store.bodies, error_rate_of(layouts)
    with progress("Learning the channel", 3, "steps") as bar:
        decoded, left = assign_to_oligos(bodies, load_decoded(job.work.shards_of("decode")), rate)
        membership = assign_to_pools(decoded, bodies, store.sources_of, context.barcodes)
        safe = membership.are_safe(context.wanted) and not context.wanted.every_pool
        bar.update()
        is_short = not membership.are_safe(context.wanted, spare=0)
        in_full = is_short and context.method == "joint"
        learned = [
            learn(bodies, decoded, layout, number, in_full, context.threads, 1 / len(layouts))
            for number, layout in enumerate(layouts)
        ]
        bar.update()
        rate = max([rate, *(channel.rate for channel, _ in learned)])
        decoders = [
            InnerDecoder(layout.inner, average_of(channel), slack=PASSES.trimming_slack)
            for layout, (channel, _) in zip(layouts, learned, strict=True)
        ]
        clusters = cluster_unassigned(
            bodies.packed.take(left), bodies.shapes[left], decoders, rate, not safe, context.threads
        )
        clusters = clusters._replace(members=left[clusters.members])
        bar.update()
    oligos = sum(pool.geometry.total for pool in membership.pools)
    most = (
        PASSES.retried_when_safe
        if safe
        else PASSES.retried_when_short + PASSES.retried_per_oligo * oligos
    )
    retried = np.argsort(-clusters.sizes, kind="stable")
    if safe:  # a large cluster that is left then is mostly chimeras or background, and is slow
        is_quick = (clusters.sizes < PASSES.wide_beam_from_reads) & bodies.have_whole(clusters)
        retried = retried[is_quick[retried]]
    retried = np.sort(retried[:most])
    save_clusters(folder, clusters.take(retried))
    save_fields(folder / "decoded.npz", decoded)
    specs, incomplete = decoded.present_specs(), []
    for spec in specs:
        if missing := find_missing_headers(spec, membership.pools, decoded):
            save_fields(folder / f"missing-{spec.number}.npz", missing)
            incomplete.append(spec.number)
    facts = {
        "specs": [spec.number for spec in specs],
        "incomplete": incomplete,
        "channels": [save_channel(folder, n, *each).to_json() for n, each in enumerate(learned)],
        "settled": _count_by_size(decoded.reads),
        "retried": _count_by_size(clusters.sizes[retried]),
    }
    save_json(folder / "facts.json", facts)


def retry(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Run the second pass over this shard's clusters."""
    bodies, refitted = open_packed(job).bodies, job.work.of("refit")
    facts = load_json(refitted / "facts.json")
    missing = {
        SPECS[number]: load_fields(refitted / f"missing-{number}.npz", MissingHeaders)
        for number in facts["incomplete"]
    }
    decoders = []
    for number, (layout, learned) in enumerate(zip(layouts, load_channels(job.work), strict=True)):
        channel = load_channel(refitted, number, learned)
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
        load_clusters(refitted),
        retry_part,
        job.work.threads,
        own_parts,
        _CLUSTERS_AT_ONCE,
    )
    save_fields(job.folder / "decoded.npz", decoded)
    save_json(
        job.folder / "settled.json",
        _count_by_size(decoded.reads[decoded.confidence >= CONFIDENCE.likely]),
    )


def load_channels(work: Work) -> list[LearnedChannel]:
    saved = load_json(work.of("refit") / "facts.json")["channels"]
    return [LearnedChannel.from_json(each) for each in saved]


def clusters_by_size(work: Work) -> list[dict[str, int]]:
    """Count the clusters of each size, and how many of them either pass decoded."""
    facts = load_json(work.of("refit") / "facts.json")
    later = [load_json(folder / "settled.json") for folder in work.shards_of("retry")]
    decoded = np.sum([facts["settled"], *later], axis=0)
    clusters = np.maximum(np.add(facts["settled"], facts["retried"]), decoded)  # splits add some
    return [
        {"reads": size, "clusters": int(clusters[size]), "decoded": int(decoded[size])}
        for size in range(1, int(np.flatnonzero(clusters).max(initial=0)) + 1)
    ]

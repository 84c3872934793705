"""The stages of the second pass: refit and retry."""

from pathlib import Path

import numpy as np

from mdcdna.codes.channel import average_of
from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.formats.mdc.passes.first_pass import (
    TRIMMING_SLACK,
    ClusterDecoder,
    by_layout,
    inner_decoder,
)
from mdcdna.formats.mdc.passes.first_pass_steps import (
    decode_shard,
    load_clusters,
    load_decoded,
    save_clusters,
)
from mdcdna.formats.mdc.passes.learning import learn, load_channel, save_lesson
from mdcdna.formats.mdc.passes.missing_headers import MissingHeaders, find_missing_headers
from mdcdna.formats.mdc.passes.second_pass import second_pass
from mdcdna.formats.mdc.passes.unassigned import cluster_unassigned, recruit
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.pipeline.choice import all_safe, choose
from mdcdna.pipeline.request import Plan, open_store
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.support.progress import progress
from mdcdna.support.work import Work, load_fields, load_json, save_array, save_fields, save_json

_CLUSTERS_AT_ONCE = 128
_WHEN_SAFE = 200  # clusters that are still retried, for the report's sake
_WHEN_LOST = 5000  # and where no oligo has decoded at all
_PER_OLIGO = 4  # and otherwise, per oligo that the pools hold: any more are foreign


def refit(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    first = plan.first_pass(work)
    store = open_store(first)
    with progress("Learning the channel", 3, "steps") as bar:
        decoded, left = recruit(
            store.bodies, load_decoded(first.shards_of("decode")), plan.error_rate
        )
        choice = choose(plan, store, decoded)
        safe = all_safe(plan, store, choice, decoded)
        bar.update()
        lessons = [
            learn(
                store.bodies, decoded, layout, number, in_full=not safe and plan.method == "joint"
            )
            for number, layout in enumerate(plan.layouts)
        ]
        bar.update()
        rate = max([plan.error_rate, *(lesson.channel.rate for lesson in lessons)])
        packed, known = store.bodies.packed.take(left), store.bodies.layouts[left]
        decoders = [
            InnerDecoder(layout.inner, average_of(lesson.channel), slack=TRIMMING_SLACK)
            for layout, lesson in zip(plan.layouts, lessons, strict=True)
        ]
        clusters = cluster_unassigned(packed, known, decoders, rate, not safe, work.threads)
        clusters = clusters._replace(members=left[clusters.members])
        bar.update()
    oligos = sum(pool.geometry.total for pool in choice.pools)
    most = _WHEN_SAFE if safe else _WHEN_LOST + _PER_OLIGO * oligos
    retried = np.sort(np.argsort(-clusters.sizes, kind="stable")[:most])
    save_clusters(folder, clusters.take(retried))
    save_array(folder / "sizes.npy", np.bincount(clusters.sizes[retried]))
    save_fields(folder / "decoded.npz", decoded)
    specs = decoded.present_specs()
    missing = {spec.number: find_missing_headers(spec, choice.pools, decoded) for spec in specs}
    for number, missing_headers in missing.items():
        if missing_headers:
            save_fields(folder / f"missing-{number}.npz", missing_headers)
    facts = {
        "specs": [spec.number for spec in specs],
        "incomplete": [number for number, missing_headers in missing.items() if missing_headers],
        "lessons": [save_lesson(folder, number, lesson) for number, lesson in enumerate(lessons)],
    }
    save_json(folder / "facts.json", facts)


def retry(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    bodies, learned = open_store(plan.first_pass(work)).bodies, work.of("refit")
    facts = load_json(learned / "facts.json")
    missing_headers = {
        SPECS[number]: load_fields(learned / f"missing-{number}.npz", MissingHeaders)
        for number in facts["incomplete"]
    }
    decoders = []
    for number, (layout, lesson) in enumerate(zip(plan.layouts, facts["lessons"], strict=True)):
        channel = load_channel(learned, number, lesson)
        inner = inner_decoder(layout.inner, channel, plan.method)
        specs = [spec for spec in layout.specs if spec.number in facts["specs"]] or layout.specs
        decoders.append(ClusterDecoder(bodies, inner, specs))

    def retry_part(part: Clusters) -> DecodedOligos:
        return DecodedOligos.join(
            found
            for number, own in by_layout(bodies, part, plan.layouts)
            for found in second_pass(decoders[number], own, missing_headers)
        )

    clusters = load_clusters(learned)
    decode_shard(work, shard, folder, "Retrying", clusters, retry_part, _CLUSTERS_AT_ONCE)

"""The product's clustering and decoders on unmodified reads of other people's oligos.

Any reference is a codeword of a coset of our code: its own bases at the marker positions are the
markers, and its own checks the target syndrome. That much is given to the decoders as the code.
"""

import csv
import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.consensus import consensus_posteriors
from mdcdna.codes.fitting.fit import Pairs, fit, fit_without_strands, measure_errors
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.specs import BODIES, CodeSpec, spec_for
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Reads, pack_reads, to_bases
from mdcdna.reads.cluster.clusters import Clusters, cluster_reads
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress

_LEAST_REFERENCES = 4  # two to fit a channel on, and two to measure it on
_ASSUMED_ERROR_RATE = 0.1  # clustering is not given the real one


class RealReads(NamedTuple):
    reads: Reads  # pooled and shuffled
    origins: Integers  # the reference of each
    references: Bases


class ClusteringErrors(NamedTuple):
    reads: int
    references: int
    clusters: int
    misplaced: int  # reads in a cluster that is mostly another reference's
    split_off: int  # reads outside the largest cluster of their reference


class Measurement(NamedTuple):
    channel: str
    reads: int
    trials: int
    ser: float  # with markers
    fer: float  # with markers and the LDPC code
    uncoded_wrong: float  # of clusters, with neither


def read_pairs(path: Path, seed: int) -> RealReads:
    """Read and shuffle a table with the columns `ref`, `read`, and perhaps `qual` and `strand`."""
    path = path / "pairs.tsv.gz" if path.is_dir() else path
    with path.open("rb") as file:
        opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
    try:
        with opener(path, "rt", encoding="utf-8-sig", newline="") as lines:
            rows = list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))
        rows = [rows[number] for number in np.random.default_rng(seed).permutation(len(rows))]
        texts, origins = np.unique([row["ref"] for row in rows], return_inverse=True)
        references = np.stack([to_bases(text) for text in texts])
        reads = pack_reads(row["read"] for row in rows)
    except (KeyError, TypeError, ValueError, EOFError, gzip.BadGzipFile, csv.Error) as error:
        raise MdcdnaError(
            f"{path} is not a table of reads and references ({error}).\n"
            "It needs tab-separated columns `ref` and `read`, with references of one length."
        ) from error
    if references.shape[1] not in BODIES or len(references) < _LEAST_REFERENCES:
        raise MdcdnaError(
            f"{path} has {len(references)} references of {references.shape[1]} nt.\n"
            f"This study needs {_LEAST_REFERENCES} or more, of {BODIES[0]} to {BODIES[-1]} nt "
            f"in steps of {BODIES.step}."
        )
    for number, row in enumerate(rows):
        reads.flipped[number] = row.get("strand") == "-"
        if len(quality := row.get("qual") or "") == len(row["read"]):
            scores = np.frombuffer(quality.encode("ascii", "replace"), np.uint8) - 33
            reads.qualities[reads.starts[number] : reads.starts[number + 1]] = scores
    return RealReads(reads, origins, references)


def cluster_real(real: RealReads) -> tuple[Clusters, Integers, ClusteringErrors]:
    """Return each reference's largest cluster, those references, and the clustering's errors.

    Reads that were put in the wrong cluster stay there.
    """
    clusters = cluster_reads(real.reads, _ASSUMED_ERROR_RATE)
    count = len(real.references)
    pairs, shared = np.unique(
        clusters.labels * count + real.origins[clusters.members], return_counts=True
    )
    largest_first = pairs[np.argsort(-shared, kind="stable")]
    shared = np.sort(shared)[::-1]
    # Of the (cluster, reference) pairs: each cluster's commonest, then each reference's of those.
    majorities = np.sort(np.unique(largest_first // count, return_index=True)[1])
    largest = majorities[np.unique(largest_first[majorities] % count, return_index=True)[1]]
    errors = ClusteringErrors(
        reads=real.reads.size,
        references=count,
        clusters=clusters.size,
        misplaced=real.reads.size - int(shared[majorities].sum()),
        split_off=int(shared[majorities].sum() - shared[largest].sum()),
    )
    return clusters.take(largest_first[largest] // count), largest_first[largest] % count, errors


def _draw(clusters: Clusters, size: int, repeats: int, seed: int) -> tuple[Clusters, Integers]:
    """Draw `size` reads `repeats` times from each cluster that has so many, and say from which."""
    rng = np.random.default_rng([seed, size])
    chosen = np.tile(np.flatnonzero(clusters.sizes >= size), repeats)
    copies = clusters.take(chosen)
    shuffled = copies.members[np.lexsort((rng.random(len(copies.members)), copies.labels))]
    return Clusters(shuffled, copies.starts).take(np.arange(copies.size), size), chosen


def _measure(
    spec: CodeSpec, channel: Channel, groups: Groups, truth: Bases
) -> tuple[float, float, float]:
    """Return the last three fields of a `Measurement`."""
    data, ldpc = spec.inner.data_positions, LdpcCode.build(spec.n, spec.k)
    templates = np.where(spec.inner.template == UNKNOWN, UNKNOWN, truth).astype(np.uint8)
    marked = consensus_posteriors(*groups, templates, channel).argmax(axis=2)
    unknown = np.full(spec.body, UNKNOWN, np.uint8)
    bare = consensus_posteriors(*groups, unknown, channel).argmax(axis=2)
    syndromes = ldpc.syndrome(truth[:, data])
    found = decode(InnerDecoder(spec.inner, channel), ldpc, syndromes, groups, Effort(), templates)
    return (
        float((marked != truth)[:, data].mean()),
        float((found.words != truth[:, data]).any(axis=1).mean()),
        float((bare != truth).any(axis=1).mean()),
    )


def study_real(
    path: Path, profile: str, sizes: Sequence[int], repeats: int, seed: int
) -> tuple[ClusteringErrors, Iterator[Measurement]]:
    """Cluster the reads, fit channels on every second reference, and decode the others."""
    real = read_pairs(path, seed)
    spec = spec_for(profile, real.references.shape[1])
    clusters, owners, errors = cluster_real(real)
    training = np.flatnonzero(real.origins % 2 == 0)
    unknown = np.full(spec.body, UNKNOWN, np.uint8)
    pairs = Pairs(real.reads.take(training), real.references[real.origins[training]], unknown)
    average = measure_errors(pairs).average
    fitted = fit([pairs], average) if real.reads.flipped.any() else fit_without_strands([pairs])
    channels: dict[str, Channel] = {"paper": average, "fitted": fitted}
    held_out = np.flatnonzero(owners % 2 == 1)

    def measurements() -> Iterator[Measurement]:
        with progress("Decoding", len(channels) * len(sizes), "rows") as bar:
            for name, channel in channels.items():
                for size in sizes:
                    drawn, chosen = _draw(clusters.take(held_out), size, repeats, seed)
                    if drawn.size:
                        groups = Groups(real.reads.take(drawn.members), drawn.starts)
                        truth = real.references[owners[held_out[chosen]]]
                        yield Measurement(
                            name, size, drawn.size, *_measure(spec, channel, groups, truth)
                        )
                    bar.update()

    return errors, measurements()

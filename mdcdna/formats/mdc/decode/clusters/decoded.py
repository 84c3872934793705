"""Oligos as they come out of cluster decoding, with the reads behind each."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.decode.blocks.find import identify_pools
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, Payloads
from mdcdna.formats.mdc.encode.scramble import bodies_of
from mdcdna.formats.mdc.header import open_headers, open_messages
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, POOLS
from mdcdna.numeric.sequences import Bases, Bytes, Doubles, Flags, Integers, starts_of
from mdcdna.reads.cluster.clusters import Clusters


class DecodedOligos(NamedTuple):
    specs: Bytes  # the number of each oligo's code
    indexes: Integers
    seeds: Bytes
    payloads: Bytes  # (oligos, the widest payload)
    confidence: Doubles
    members: Integers  # the reads of one oligo after another
    reads: Integers  # how many each has

    @classmethod
    def of(
        cls, spec: CodeSpec, words: Bases, confidence: Doubles, clusters: Clusters
    ) -> "DecodedOligos":
        indexes, payloads = open_messages(spec, words)
        seeds = open_headers(words)[1].astype(np.uint8)
        specs = np.full(len(words), spec.number, np.uint8)
        return cls(specs, indexes, seeds, payloads, confidence, clusters.members, clusters.sizes)

    @classmethod
    def join(cls, parts: Iterable["DecodedOligos"]) -> "DecodedOligos":
        """Join the parts, sorted by first read, which is the same however the work was split."""
        none = np.zeros(0, np.int64)
        empty = Clusters(none, np.zeros(1, np.int64))
        parts = [cls.of(SPECS[0], np.zeros((0, SPECS[0].n), np.uint8), np.zeros(0), empty), *parts]
        width = max(part.payloads.shape[1] for part in parts)
        padded = [
            part._replace(
                payloads=np.pad(part.payloads, ((0, 0), (0, width - part.payloads.shape[1])))
            )
            for part in parts
        ]
        whole = cls(*map(np.concatenate, zip(*padded, strict=True)))
        return whole.take(np.argsort(whole.first_reads, kind="stable"))

    @property
    def size(self) -> int:
        return len(self.specs)

    @property
    def clusters(self) -> Clusters:
        return Clusters(self.members, starts_of(self.reads))

    @property
    def first_reads(self) -> Integers:
        return self.members[starts_of(self.reads)[:-1]]

    def take(self, which: Integers | Flags) -> "DecodedOligos":
        chosen = np.arange(self.size)[which]
        return self.with_clusters(chosen, self.clusters.take(chosen))

    def with_clusters(self, chosen: Integers, clusters: Clusters) -> "DecodedOligos":
        """Return the chosen oligos, with these reads in place of theirs."""
        return DecodedOligos(
            self.specs[chosen],
            self.indexes[chosen],
            self.seeds[chosen],
            self.payloads[chosen],
            self.confidence[chosen],
            clusters.members,
            clusters.sizes,
        )

    def present_specs(self) -> list[CodeSpec]:
        return [SPECS[number] for number in np.unique(self.specs)]

    def of_proven_codes(self, stated: Sequence[CodeSpec]) -> "DecodedOligos":
        """Drop the guesses under codes that the reads do not bear out, unless they are `stated`.

        Confidence takes the code for granted. Under a wrong code, a read that lacks as many symbols
        as there are checks has a likely codeword too, but hardly ever a trusted one.
        """
        likely, trusted = (
            np.bincount(self.specs[self.confidence >= least], minlength=len(SPECS))
            for least in (CONFIDENCE.likely, CONFIDENCE.trusted)
        )
        proven = trusted >= POOLS.trusted_share * likely
        proven[[spec.number for spec in stated]] = True
        return self if proven[self.specs].all() else self.take(proven[self.specs])

    def oligos(self, spec: CodeSpec, among: Flags | bool = True) -> Payloads:
        """Return the payloads of the usable oligos of one code."""
        own = among & (self.specs == spec.number) & (self.confidence >= CONFIDENCE.usable)
        payloads = np.ascontiguousarray(self.payloads[own, : spec.payload]).reshape(
            -1, spec.payload
        )
        return Payloads(self.indexes[own], payloads, self.confidence[own], self.reads[own])

    def bodies(self, spec: CodeSpec, chosen: Integers) -> Bases:
        """Return the bodies of the chosen oligos, all of this code, as they were written."""
        payloads = np.ascontiguousarray(self.payloads[chosen, : spec.payload])
        return bodies_of(spec, self.indexes[chosen], self.seeds[chosen].astype(int), payloads)

    def within(self, pool: FoundPool) -> Flags:
        return (self.specs == pool.spec.number) & pool.owns(self.indexes)

    def pools(self) -> list[FoundPool]:
        """Return the pools of all codes, the most abundant first."""
        by_spec = [identify_pools(spec, self.oligos(spec)) for spec in self.present_specs()]
        weighed: list[tuple[int, FoundPool]] = []
        for pools in by_spec:
            # Within a code `identify_pools` has settled who owns shared indexes: keep its order.
            reads = [int(self.reads[self.within(pool)].sum()) for pool in pools]
            weighed += zip(accumulate(reads, min), pools, strict=True)
        return [pool for _, pool in sorted(weighed, key=lambda entry: -entry[0])]

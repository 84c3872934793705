"""Simulated molecules and reads for the tests of trimming and of the survey."""

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.numeric.sequences import pack_reads, to_bases, to_text
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers, other_strand

NANOPORE = "AATGTACTTCGTTCAGTTACGTATTGCT", "GCAATACGTAACTGA"
READ_THROUGH = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"
NEXTERA = Primers("TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG", "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC")


class Bench:
    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)

    def bases(self, length):
        return to_text(self.rng.integers(0, 4, length, dtype=np.uint8))

    def primers(self, five=20, three=20):
        return Primers(self.bases(five), self.bases(three))

    def bodies(self, spec, count):
        messages = self.rng.integers(0, 4, (count, spec.k), dtype=np.uint8)
        words = LdpcCode.build(spec.n, spec.k).encode(messages, target_syndrome(spec))
        return [to_text(body) for body in spec.inner.encode(words)]

    def noisy(self, text, rate):
        if not text or not rate:
            return text
        return to_text(
            EditChannel.from_rate(rate).transmit(to_bases(text)[None], 1, self.rng).bases
        )

    def reads(self, spec, primers, rate, oligos=150, copies=4, adapters=("", "")):
        five, three = primers or ("", "")
        molecules = [five + body + three for body in self.bodies(spec, oligos)] * copies
        strands = [other_strand(m) if self.rng.random() < 0.5 else m for m in molecules]
        return [self.noisy(adapters[0] + strand + adapters[1], rate) for strand in strands]


def batch_of(reads, mates=None):
    identities = np.zeros(len(reads), np.uint64)
    return Batch(pack_reads(reads), identities, None if mates is None else pack_reads(mates))


def illumina(inserts, cycles, paired=True):
    first = [(insert + READ_THROUGH[0] + "G" * cycles)[:cycles] for insert in inserts]
    second = [(other_strand(i) + READ_THROUGH[1] + "G" * cycles)[:cycles] for i in inserts]
    return batch_of(first, second if paired else None)


def shape_of(spec, primers=DEFAULT_PRIMERS, rate=0.01):
    return Shape(primers, spec.body, spec.inner, EditChannel.from_rate(rate))

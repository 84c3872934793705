"""Pools of format 2 on disk, and simulated runs of them."""

import json
import random
from typing import NamedTuple

import numpy as np

from mdcdna import EditChannel
from mdcdna.formats.encode import encode_files
from mdcdna.formats.settings import settings_from
from mdcdna.lab.fasta import read_oligos
from mdcdna.numeric.sequences import to_bases
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request

ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC"


class WrittenPool(NamedTuple):
    folder: object
    data: bytes

    @property
    def manifest(self):
        return json.loads((self.folder / "manifest.json").read_text())

    @property
    def tag(self):
        return self.manifest["tag"]

    @property
    def oligos(self):
        return [oligo.sequence for oligo in read_oligos(self.folder / "oligos.fasta")]

    @property
    def bodies(self):
        five, body = len(self.manifest["primers"][0]), self.manifest["body_length"]
        return [oligo[five : five + body] for oligo in self.oligos]


def write_pool(folder, size=3000, seed=0, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    data = random.Random(seed).randbytes(size)
    (folder / "data.bin").write_bytes(data)
    encode_files([folder / "data.bin"], folder / "pool", settings_from(settings))
    return WrittenPool(folder / "pool", data)


def other_strand(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def read(molecules, coverage, rate, seed=0, both_strands=True):
    rng = np.random.default_rng(seed)
    drawn = rng.integers(len(molecules), size=round(coverage * len(molecules)))
    bases = np.array([to_bases(molecule) for molecule in molecules])
    reads = EditChannel.from_rate(rate).transmit(bases[drawn], 1, rng)
    return reads.turned((rng.random(reads.size) < 0.5) & both_strands).texts()


def random_reads(count, length, seed=0):
    rng = random.Random(seed)
    return ["".join(rng.choices("ACGT", k=length)) for _ in range(count)]


def save(path, reads, name="read"):
    path.parent.mkdir(parents=True, exist_ok=True)
    records = (f"@{name}{n}\n{text}\n+\n{'?' * len(text)}\n" for n, text in enumerate(reads))
    path.write_text("".join(records))
    return path


def save_pairs(folder, inserts, cycles=150):
    for end, strands in ((1, inserts), (2, map(other_strand, inserts))):
        reads = [(strand + ADAPTER + "G" * cycles)[:cycles] for strand in strands]
        save(folder / f"run_R{end}.fastq", reads)
    return folder


def decode(reads, outdir, shards=1, threads=1, **request):
    return decode_run(Request((reads,), **request), outdir, threads, True, shards)


def files_of(summary, outdir):
    """The content of each recovered pool's one file, by tag."""
    pools = [pool for pool in summary["pools"] if pool["recovered"]]
    return {pool["tag"]: (outdir / pool["files"][0]["path"]).read_bytes() for pool in pools}

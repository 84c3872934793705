"""Small pools, simulated reads of them, and a decode that checks its own bookkeeping."""

import json

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.encode import encode_files
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.sequences import reverse_complement, to_bases, to_text
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.reads.trim.primers import Primers, other_strand
from tests.formats.mdc.pools import noise, save, sequences
from tests.reads.trim.molecules import READ_THROUGH

OTHER_PRIMERS = Primers("TCGTCGGCAGCGTCAGATGT", "CTGACTCTTATACACATCGC")


def store(folder, size=2000, seed=0, **settings):
    files = {f"data{seed}.bin": noise(size, seed)}
    manifest = encode_files(
        save(folder / f"in{seed}", files), folder / f"pool{seed}", PoolSettings(**settings)
    )
    return files, sequences(folder / f"pool{seed}"), manifest["tag"]


def sequence(oligos, coverage, rate=0.1, seed=0):
    rng = np.random.default_rng(seed)
    copies = rng.poisson(coverage, len(oligos))
    reads = EditChannel.from_rate(rate).transmit(
        np.stack([to_bases(o) for o in oligos]), copies, rng
    )
    strands = (reverse_complement, lambda read: read)
    return [to_text(strands[rng.integers(2)](reads.read(n))) for n in rng.permutation(reads.size)]


def write(path, reads, prefix="read"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"@{prefix}{n}\n{r}\n+\n{'5' * len(r)}\n" for n, r in enumerate(reads)))
    return path


def decode(folder, *inputs, threads=1, shards=1, **request):
    summary = decode_run(Request(inputs, **request), folder / "out", threads, shards=shards)
    counts = summary["reads"]
    assert min(counts.values()) >= 0
    assert sum(counts.values()) == 2 * counts["total"]
    assert json.loads((folder / "out" / "summary.json").read_text()) == summary
    return summary


def random_reads(count, length=200, seed=0):
    text = to_text(np.random.default_rng(seed).integers(0, 4, count * length, np.uint8))
    return [text[start : start + length] for start in range(0, len(text), length)]


def write_mates(folder, inserts, cycles=150, kept=slice(None), ends=(1, 2)):
    """Error-free reads that run through into the adapters. `kept` is what a trimmer leaves."""
    for end in ends:
        strands = inserts if end == 1 else map(other_strand, inserts)
        reads = [(s + READ_THROUGH[end - 1] + "G" * cycles)[:cycles][kept] for s in strands]
        write(folder / f"pool_R{end}.fq", reads)
    return folder


def inserts_of(oligos, coverage):
    drawn = np.random.default_rng(0).integers(len(oligos), size=round(coverage * len(oligos)))
    return [oligos[number][20:-20] for number in drawn]

"""Writers of read files for the tests, and what the readers make of them."""

import gzip
import random

import pysam

from mdcdna.numeric.sequences import NO_QUALITY, to_text
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader


def random_reads(count, seed=0, lengths=(40, 120), name="read{}"):
    """Triples of name, sequence and qualities."""
    rng = random.Random(seed)
    sizes = [rng.randint(*lengths) for _ in range(count)]
    return [
        (
            name.format(number),
            "".join(rng.choices("ACGTN", (9, 9, 9, 9, 1), k=size)),
            "".join(rng.choices("@+>!5I~", k=size)),
        )
        for number, size in enumerate(sizes)
    ]


def wrap(text, width):
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def fastq(reads, width=10**9):
    return "".join(f"@{n}\n{wrap(s, width)}\n+\n{wrap(q, width)}\n" for n, s, q in reads).encode()


def fasta(reads, width=10**9):
    return "".join(f">{name}\n{wrap(bases, width)}\n" for name, bases, _ in reads).encode()


def lines(reads):
    return "".join(f"{bases}\n" for _, bases, _ in reads).encode()


def write(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(data, 1) if path.suffix == ".gz" else data)
    return path


def write_alignments(path, reads, flags=None):
    """SAM or BAM by htslib. A read with flag 16 is stored reversed, as an aligner does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": f"oligo{n}", "LN": 500} for n in range(3)]}
    with pysam.AlignmentFile(path, "wb" if path.suffix == ".bam" else "w", header=header) as out:
        for (name, bases, qualities), flag in zip(reads, flags or [4] * len(reads), strict=True):
            if flag & 16:
                bases, qualities = pysam.reverse_complement(bases), qualities[::-1]
            record = pysam.AlignedSegment(out.header)
            record.query_name, record.flag, record.query_sequence = name, flag, bases
            record.query_qualities = pysam.qualitystring_to_array(qualities) if qualities else None
            if not flag & 4:
                record.reference_id, record.reference_start = 1, 0
                record.cigarstring = f"{len(bases)}M"
            record.set_tag("RG", "run")
            out.write(record)
    return path


def unpacked(reads):
    """Pairs of sequence and qualities, which are None where the file has none."""
    result = []
    for number in range(reads.size):
        scores = reads.qualities[reads.starts[number] : reads.starts[number + 1]]
        absent = len(scores) and (scores == NO_QUALITY).all()
        text = None if absent else (scores + 33).tobytes().decode()
        result.append((to_text(reads.read(number)), text))
    return result


def batches(*paths, skip_damaged=False):
    sources, _ = find_sources(paths, skip_damaged)
    return [b for source in sources for _, b in SourceReader(source, skip_damaged).batches()]


def loaded(*paths, skip_damaged=False):
    return [r for b in batches(*paths, skip_damaged=skip_damaged) for r in unpacked(b.reads)]


def exact(*paths):
    """Everything about the batches, in a form that compares."""
    return [
        (unpacked(b.reads), b.identities.tolist(), b.mates and unpacked(b.mates))
        for b in batches(*paths)
    ]


def unnamed(reads):
    return [read[1:] for read in reads]


ADAPTERS = ("AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT")


def random_oligos(count, seed=0, length=160):
    rng = random.Random(seed)
    return ["".join(rng.choices("ACGT", k=length)) for _ in range(count)]


def sequenced_pairs(count, names=("r{}", "r{}"), cycles=(100, 100), insert=160, seed=0):
    """First and second mates, with read-through, a few miscalls and falling qualities."""
    rng, ends = random.Random(seed), ([], [])
    for number, oligo in enumerate(rng.choices(random_oligos(200, 0, insert), k=count)):
        for end, strand in enumerate((oligo, pysam.reverse_complement(oligo))):
            bases = list((strand + ADAPTERS[end] + "G" * 300)[: cycles[end]])
            bases[rng.randrange(2 * len(bases)) // 2] = rng.choice("ACGT")
            qualities = "F" * (len(bases) - 12) + "".join(rng.choices("F:,", k=12))
            ends[end].append((names[end].format(number), "".join(bases), qualities))
    return ends


def pairs_and_singles(found):
    pairs, singles = [], []
    for batch in found:
        if batch.mates is None:
            singles += unpacked(batch.reads)
        else:
            pairs += zip(unpacked(batch.reads), unpacked(batch.mates), strict=True)
    return pairs, singles


def expected(firsts, seconds):
    return list(zip(unnamed(firsts), unnamed(seconds), strict=False))


def interleave(*ends):
    return [read for molecule in zip(*ends, strict=True) for read in molecule]


def outcome(*paths):
    """Sorted pairs, sorted single reads, and the notes on all sources as one text."""
    readers = [SourceReader(source) for source in find_sources(paths)[0]]
    pairs, singles = pairs_and_singles(b for reader in readers for _, b in reader.batches())
    return (
        sorted(pairs),
        sorted(singles),
        " ".join(r.tally()["note"] or "" for r in readers).strip(),
    )

"""A decoder for error-free bodies, written from docs/format2.md with the standard library only.

It corrects the encoder's substitutions and fills in lost oligos, by plain belief propagation.
A geometry is a dict of the fields.
"""

import bz2
import hashlib
import io
import lzma
import zlib
from functools import partial
from itertools import islice

from tests.formats.mdc.reference import TIMES, generator

STEP = 0x9E3779B97F4A7C15
CHANGED = 0.002  # the chance taken for each of the bases that a symbol was not written as


def draw(seed, number):
    return next(generator((seed + number * STEP) % 2**64))


def header_of(geometry, tag, row):
    bases, rest, prefix = [], row, 1
    allowed = [base for base in range(4) if geometry["openers"] >> base & 1]
    for _ in range(geometry["header"]):
        base = allowed[(rest + (draw(2**49 + tag, prefix) >> 40)) % len(allowed)]
        bases, rest, prefix = [*bases, base], rest // len(allowed), 4 * prefix + base
        allowed = [base for base in range(4) if bases[-3:] != [base] * 3]
    return bases


def checks_of(geometry, n, k):
    """Each check's (symbol, label) pairs, its parity symbol first."""
    stages, boost, ramp = geometry["stages"], geometry["boost"], geometry["ramp"]
    weights = [128 + boost * max(ramp - s, 0) // ramp for s in range(stages)]
    weights += [geometry["tail"] * share for share in (8, 6, 4, 2, 1)]
    count = len(weights)
    first = [s + (n - k - count) * sum(weights[:s]) // sum(weights) for s in range(count + 1)]
    starts = [first[s] + k * min(s, stages) // stages for s in range(count + 1)]
    checks, dealt = [[] for _ in range(n - k)], [0] * count
    for s in reversed(range(count)):
        for t in range(s, min(s + geometry["degree"], count)):
            z = list(islice(generator(2**40 + 256 * s + t - s), starts[s + 1] - starts[s]))
            for i in sorted(range(len(z)), key=lambda i, z=z: (z[i] >> 24, i)):
                label = 1 + z[i] % 2**24 % 3 if t > s else 1
                check = first[t] + dealt[t] % (first[t + 1] - first[t])
                checks[check].append((starts[s] + i, label))
                dealt[t] += 1
    return checks


def whitening_of(tag, block, n):
    numbers = generator(2**48 + 2**32 * block + tag)
    symbols = (z >> shift & 3 for z in numbers for shift in range(62, -1, -2))
    return list(islice(symbols, n))


def chances_of(body, column):
    """Of each whitened symbol, given what was written."""
    if body is None:
        return [1.0] * 4
    before = body[max(column - 4, 0) : column]
    written = [symbol ^ 3 if before == [symbol] * 4 else symbol for symbol in range(4)]
    return [1.0 if base == body[column] else CHANGED for base in written]


def sum_of(first, second):
    """The distribution of the sum of two independent symbols."""
    a, b, c, d = second
    w, x, y, z = first
    return [
        w * a + x * b + y * c + z * d,
        w * b + x * a + y * d + z * c,
        w * c + x * d + y * a + z * b,
        w * d + x * c + y * b + z * a,
    ]


def update_check(check, said, beliefs):
    """Send each symbol of one check what the others imply."""
    terms, sums = [], [[1.0, 0.0, 0.0, 0.0]]
    for (symbol, label), earlier in zip(check, said, strict=True):
        asked = [belief / old for belief, old in zip(beliefs[symbol], earlier, strict=True)]
        beliefs[symbol] = [chance / sum(asked) for chance in asked]
        terms.append([beliefs[symbol][TIMES[label].index(value)] for value in range(4)])
        sums.append(sum_of(sums[-1], terms[-1]))
    later = sums[0]
    for place in reversed(range(len(check))):
        (symbol, label), others = check[place], sum_of(sums[place], later)
        said[place] = [max(others[TIMES[label][value]], 1e-9) for value in range(4)]
        beliefs[symbol] = [a * b for a, b in zip(beliefs[symbol], said[place], strict=True)]
        later = sum_of(later, terms[place])


def decode_block(geometry, tag, block, bodies):
    """`bodies` maps each header, as a tuple, to its body."""
    rows, blocks, header = geometry["rows"], geometry["blocks"], geometry["header"]
    own = range(rows * block // blocks, rows * (block + 1) // blocks)
    found = [bodies.get(tuple(header_of(geometry, tag, row))) for row in own]
    priors = [chances_of(body, c) for c in range(header, geometry["body"]) for body in found]
    whitening = whitening_of(tag, block, len(priors))
    beliefs = [[h[value ^ w] for value in range(4)] for h, w in zip(priors, whitening, strict=True)]
    checks = checks_of(geometry, len(priors), 4 * (-(-geometry["size"] // blocks) + 4))
    said = [[[1.0] * 4 for _ in check] for check in checks]
    parity = {check[0][0] for check in checks}
    for _ in range(30):
        for check, messages in zip(checks, said, strict=True):
            update_check(check, messages, beliefs)
        data = [b.index(max(b)) for symbol, b in enumerate(beliefs) if symbol not in parity]
        content = bytes(
            a << 6 | b << 4 | c << 2 | d for a, b, c, d in zip(*[iter(data)] * 4, strict=True)
        )
        if zlib.crc32(tag.to_bytes(4, "big") + content[:-4]).to_bytes(4, "big") == content[-4:]:
            return content[:-4]
    raise ValueError(f"block {block} does not decode")


def read_archive(geometry, tag, texts):
    """The archive, from bodies as text."""
    bodies = [["ACGT".index(letter) for letter in text] for text in texts]
    by_header = {tuple(body[: geometry["header"]]): body for body in bodies}
    blocks = [decode_block(geometry, tag, b, by_header) for b in range(geometry["blocks"])]
    return b"".join(blocks)[: geometry["size"]]


WATERMARK = [
    int(bit)
    for digit in (
        "6988e8af43374d6f544c6c24aab9cd50d5ac338bd859dc4de5cc748e3d13d2b3"
        "2cc4a54d5d6cd142353d761e3709949d1e7285bbc56c443da35e270b4a74b267"
    )
    for bit in f"{int(digit, 16):04b}"
]
FIELDS = dict(version=4, copies=18, size=31, body=9, rows=27, blocks=15, header=5, openers=4)
FIELDS |= dict(stages=9, degree=3, tail=6, boost=7, ramp=4)


def shuffled(count, seed):
    return sorted(range(count), key=lambda number: draw(seed, number))


def start_on_tape(text):
    """Where a body lies on the tape, or None if it is no descriptor."""
    marks = int("".join("01"[letter in "GC"] for letter in text), 2)
    circle = "".join(map(str, WATERMARK * 2))
    misses = [(marks ^ int(circle[at : at + len(text)], 2)).bit_count() for at in range(512)]
    return misses.index(min(misses)) if min(misses) <= len(text) // 10 else None


def decode_message(votes):
    """`votes` counts, for each place of the word, the bodies that say 1 less those that say 0."""
    beliefs = [max(-1, min(votes[place], 1)) for place in shuffled(512, 2**50)] + [-1000]
    edges = [edge % 200 for edge in shuffled(936, 27)]
    checks = [[*edges[3 * j : 3 * j + 3], 200 + j, 199 + j if j else 512] for j in range(312)]
    said = [[0] * 5 for _ in checks]
    for _ in range(30):
        message = int("".join("01"[belief > 0] for belief in beliefs[:200]), 2).to_bytes(25, "big")
        if zlib.crc32(message[:22]).to_bytes(4, "big")[1:] == message[22:]:
            return message
        for check, earlier in zip(checks, said, strict=True):
            asked = [beliefs[bit] - old for bit, old in zip(check, earlier, strict=True)]
            for place, bit in enumerate(check):
                others = asked[:place] + asked[place + 1 :]
                sign = 1 if sum(other > 0 for other in others) % 2 else -1
                advice = 0.7 * sign * min(map(abs, others))
                beliefs[bit], earlier[place] = beliefs[bit] + advice - earlier[place], advice
    raise ValueError("the descriptors do not decode")


def read_descriptor(texts):
    """The tag, the fields, and the bodies that are not descriptors."""
    votes, rows = [0] * 512, []
    for text in texts:
        if (start := start_on_tape(text)) is None:
            rows.append(text)
            continue
        for place, letter in enumerate(text, start):
            votes[place % 512] += 1 if letter in "CT" else -1
    message = decode_message(votes)
    tag = int.from_bytes(message[:4], "big")
    mask = b"".join(draw(3 * 2**48 + tag, number).to_bytes(8, "big") for number in range(3))
    bits = iter("".join(f"{a ^ b:08b}" for a, b in zip(message[4:22], mask, strict=False)))
    fields = {name: int("".join(islice(bits, width)), 2) for name, width in FIELDS.items()}
    spare, fields["solid"] = map(int, bits)
    if fields["version"] != 2 or spare:
        raise ValueError("this decoder is too old for the pool")
    for name in list(FIELDS)[1:] if fields["solid"] else ():
        fields[name] = 2 ** FIELDS[name] - 1 - fields[name]
    return tag, fields, rows


def read_pool(texts):
    """The archive, from nothing but the bodies."""
    tag, fields, rows = read_descriptor(texts)
    return read_archive(fields, tag ^ 0xFFFFFFFF if fields["solid"] else tag, rows)


def read_number(source):
    groups = []
    while not groups or groups[-1] >= 128:
        groups += source.read(1)
    return sum(group % 128 << 7 * place for place, group in enumerate(groups))


def unpack_solid(archive):
    """The files by name, with None for an empty folder."""
    head = io.BytesIO(archive[1:])
    index_bytes, total = read_number(head), read_number(head)
    filters = [{"id": lzma.FILTER_LZMA2, "dict_size": min(max(total, 4096), 2**26)}]
    expand = {0xF0: partial(lzma.decompress, format=lzma.FORMAT_RAW, filters=filters)}
    stream = (expand | {0xF1: bz2.decompress})[archive[0]](head.read())
    names, _, rest = stream.partition(b"\0\0")
    source, names = io.BytesIO(rest), names.decode().split("\0")
    sizes = [read_number(source) for _ in names]
    digests = [size and source.read(32) for size in sizes]
    assert len(stream) == total and len(rest) - source.tell() == total - index_bytes
    contents = [source.read(size - 1) if size else None for size in sizes]
    assert digests == [0 if it is None else hashlib.sha256(it).digest() for it in contents]
    return dict(zip(names, contents, strict=True))

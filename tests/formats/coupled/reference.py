"""A decoder for error-free bodies, written from docs/format2.md with the standard library only.

It corrects the encoder's substitutions and fills in lost oligos, by plain belief propagation.
A geometry is a dict of the fields.
"""

import zlib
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
    """One check tells each of its symbols what the others imply."""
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
    heard = [chances_of(body, c) for c in range(header, geometry["body"]) for body in found]
    whitening = whitening_of(tag, block, len(heard))
    beliefs = [[h[value ^ w] for value in range(4)] for h, w in zip(heard, whitening, strict=True)]
    checks = checks_of(geometry, len(heard), 4 * (-(-geometry["size"] // blocks) + 4))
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

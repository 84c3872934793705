"""A decoder for error-free oligos, written from docs/format.md with the standard library only.

It takes the table of rows from that page, and fills in lost oligos.
"""

import hashlib
import lzma
import re
import zlib
from functools import cache, reduce
from operator import xor
from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs" / "format.md"
TIMES = [[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]]
RESERVED, INDEXES = 2**19, 2**26


def generator(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def big(data):
    return int.from_bytes(data, "big")


@cache
def rows():
    """(body, n, k, payload) by row number."""
    lines = re.findall(r"^\| (\d+)((?: \| \d+, \d+, \d+){4}) \|$", PAGE.read_text("utf-8"), re.M)
    return [
        (int(body), *map(int, cells.split(" | ")[1 + column].split(", ")))
        for column in range(4)
        for body, cells in lines
    ]


def scaled(factor, vector):
    return tuple(TIMES[factor][symbol] for symbol in vector)


def added(first, second):
    return tuple(map(xor, first, second))


def choose_edge(m, earlier, chosen, draws):
    distance, frontier, steps = dict.fromkeys(chosen, 0), set(chosen), 0
    while frontier:
        steps += 1
        reached = {c for column in earlier if not frontier.isdisjoint(column) for c in column}
        frontier = reached - distance.keys()
        distance |= dict.fromkeys(frontier, steps)

    def cost(check):
        holding = [column for column in earlier if check in column]
        repeats = any(set(column) == {*chosen, check} for column in holding)
        shared = sum(other in column for other in chosen for column in holding)
        return -distance.get(check, m), repeats, shared, len(holding)

    costs = {check: cost(check) for check in range(m) if check not in chosen}
    ties = [check for check in costs if costs[check] == min(costs.values())]
    return ties[next(draws) % len(ties)]


def label_columns(m, supports, draws):
    columns, sums = [], set()
    for support in supports:
        touching = [column for column in columns if any(column[check] for check in support)]
        adjacent = {scaled(factor, column) for column in touching for factor in (1, 2, 3)}
        first, options = next(draws) % 9, []
        for step in range(9):
            j = (first + step) % 9
            entries = dict(zip(support, (1, 1 + j // 3, 1 + j % 3), strict=True))
            v = tuple(entries.get(check, 0) for check in range(m))
            options.append((v in sums, sum(added(v, u) in sums for u in adjacent), step, v))
        columns.append(min(options)[-1])
        for w in (scaled(factor, columns[-1]) for factor in (1, 2, 3)):
            sums |= {w, *(added(w, u) for u in adjacent)}
    return columns


@cache
def check_columns(n, k):
    draws, supports = generator(65536 * n + k), []
    for _ in range(n):
        chosen = []
        for _ in range(3):
            chosen.append(choose_edge(n - k, supports, chosen, draws))
        supports.append(chosen)
    keyed = [(next(draws), column) for column in label_columns(n - k, supports, draws)]
    unmarked, marked, basis = [], [], {}
    for _, column in sorted(keyed):
        rest = column
        for pivot, vector in basis.items():
            rest = added(rest, scaled(rest[pivot], vector))
        if any(rest):
            pivot = next(check for check, symbol in enumerate(rest) if symbol)
            basis[pivot] = scaled(TIMES[rest[pivot]].index(1), rest)
        (marked if any(rest) else unmarked).append(column)
    return unmarked + marked


def word_of(body, number):
    """The LDPC word, or None if the body is not one of this row."""
    length, n, k, _ = rows()[number]
    segment = 10 if number < 66 else length // (5 if length % 20 else 4)
    segments = [body[start : start + segment] for start in range(0, len(body), segment)]
    if len(body) != length or not all(piece.endswith("AG") for piece in segments):
        return None
    word = ["ACGT".index(base) for piece in segments for base in piece[:-2]]
    draws = generator(2**32 + number)
    target = tuple(1 + next(draws) % 3 for _ in range(n - k))
    return word if reduce(added, map(scaled, word, check_columns(n, k))) == target else None


def open_word(word, k):
    """(index, seed, payload)"""
    message = int("".join(map(str, word[:k])), 4).to_bytes(k // 4, "big")
    h = big(message[:4])
    h = (h ^ h >> 16) * 0x43021123 % 2**32
    h = (h ^ h >> 16) * 0x1D69E2A5 % 2**32
    label = h ^ h >> 16 ^ 0x6D646331
    draws = generator(label)
    stream = b"".join(next(draws).to_bytes(8, "big") for _ in range(8))
    return *divmod(label, 64), bytes(map(xor, message[4:], stream))


def read_descriptor(payloads):
    """(tag, blocks, data, parity)"""
    parts = {index % 2: payload for index, payload in payloads.items() if index < RESERVED}
    fields = parts[0][:16] if len(parts[0]) >= 16 else parts[0][:8] + parts[1][:8]
    assert zlib.crc32(fields[:12]) == big(fields[12:]) and fields[0] == 1
    return big(fields[1:5]), big(fields[6:8]), big(fields[8:10]), big(fields[10:12])


@cache
def field():
    powers = [1]
    while len(powers) < 65535:
        powers.append(powers[-1] << 1 ^ (0x1100B if powers[-1] >> 15 else 0))
    return powers, {power: exponent for exponent, power in enumerate(powers)}


def fill_in(block, lost):
    """The payload at one lost place, from the check that is blind to the other lost places."""
    powers, logs = field()
    locators = [powers[len(block) - 1 - place] for place in range(len(block))]
    others = [locators[place] for place, p in enumerate(block) if p is None and place != lost]

    def log_weight(place):
        return sum(logs[locators[place] ^ other] for other in others)

    own = log_weight(lost)
    terms = [(log_weight(place) - own, payload) for place, payload in enumerate(block) if payload]
    filled = b""
    for offset in range(0, len(terms[0][1]), 2):
        words = ((weight, big(payload[offset : offset + 2])) for weight, payload in terms)
        products = (powers[(weight + logs[word]) % 65535] for weight, word in words if word)
        filled += reduce(xor, products, 0).to_bytes(2, "big")
    return filled


def read_archive(payloads):
    tag, count, data, parity = read_descriptor(payloads)
    blocks, draws, homes = [[] for _ in range(count)], generator(2**33), []
    for place in range(data + parity):
        rotation = next(draws)
        for position in range(place * count, (place + 1) * count):
            block = blocks[(position + rotation) % count]
            block.append(payloads.get(RESERVED + (tag + position) % (INDEXES - RESERVED)))
            homes.append((block, place))
    assert all(block.count(None) <= parity for block in blocks)
    return b"".join(block[place] or fill_in(block, place) for block, place in homes[: count * data])


def read_number(archive, at):
    length = next(count for count in range(6) if archive[at + count] < 128) + 1
    return sum(archive[at + i] % 128 << 7 * i for i in range(length)), at + length


def unpack(archive):
    """Contents by name, and None for an empty folder."""
    files, at, table_end = {}, 0, big(archive[1:5])
    assert archive[:table_end] == archive[::-1][:table_end]
    while at < table_end:
        start, method, offset = at, archive[at], big(archive[at + 1 : at + 5])
        size, at = read_number(archive, at + 5)
        stored, at = read_number(archive, at) if method in (0xF9, 0xFA) else (size, at)
        length, at = read_number(archive, at)
        name, at = archive[at : at + length].decode(), at + length
        assert zlib.crc32(start.to_bytes(4, "big") + archive[start:at]) == big(archive[at : at + 4])
        at += 4
        content = archive[offset : offset + stored]
        if method == 0xF9:
            content = zlib.decompress(content, -15)
        elif method == 0xFA:
            filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 8 << 20}]
            content = lzma.decompress(content, lzma.FORMAT_RAW, filters=filters)
        if method != 0xFB:
            assert len(content) == size and hashlib.sha256(content).digest() == archive[at:][:32]
            at += 32
        files[name] = None if method == 0xFB else content
    return files


def decode(bodies):
    number = next(number for number in range(len(rows())) if word_of(bodies[0], number))
    opened = (open_word(word_of(body, number), rows()[number][2]) for body in bodies)
    return unpack(read_archive({index: payload for index, _, payload in opened}))

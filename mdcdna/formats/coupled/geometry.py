"""The counts that fix a pool of format 2, and how an encoder chooses them."""

import math
from dataclasses import asdict, dataclass

from mdcdna.codes.coupled.chain import SECTION_WEIGHT, TAIL_WEIGHTS, ChainCounts
from mdcdna.support.errors import MdcdnaError, SettingError

BODIES = range(60, 311)
DENSITIES = (0.3, 1.9)
ANY_OPENER = 0b1111
CHECK_BYTES = 4  # after each block's data
HEADER_RUN = 3  # the most equal bases in a row in a header

FIELD_BITS = {
    "size": 31,
    "body": 9,
    "rows": 27,
    "blocks": 15,
    "header": 5,
    "openers": 4,
    "stages": 9,
    "degree": 3,
    "tail": 6,
    "boost": 7,
    "ramp": 4,
}

# What a decoder must be ready for. These bound its memory.
MOST_ROWS = 1 << 26
MOST_BLOCK_SYMBOLS = 1 << 21
LEAST_SHARED_BLOCK = 1 << 16  # symbols, where there are several blocks
_HEADERS = range(2, 31)
_DEGREES = range(3, 7)

# The encoder's choices, which a later release may change.
_BLOCK_SYMBOLS = 1 << 20  # 160 MB to decode; larger blocks would save under 1% of the reads
_DEGREE = 4  # 3 has an error floor
_SECTION_CHECKS = 220  # in fewer, chance alone would stall the wave somewhere
_TAIL_COLUMNS = 1.6  # at least: a shorter tail would be gone with the last base of every read
_SECTION_PARITY_COLUMNS = 0.5  # so that a symbol's sections have the checks to fill a lost column
_SECTION_COLUMNS, _USUAL_SECTIONS = 3, 40  # narrower ones cost time; fewer lose more to the tail
_NOISY_BITS = 1.3  # per base of a read with 10% errors
_LEAST_ADDRESSED = 256  # rows: shorter headers would be matched by descriptors and other DNA
_LEAST_SPARE_ROWS, _LEAST_SPARE_SHARE = 8, 0.015
_GC_SPARE_SHARE = 0.06  # more in the shortest bodies, whose GC content most often needs changes
_LEAST_CODED_SHARE = 0.7  # of the oligos that the density allows: descriptors take no more
_DESCRIPTOR_READS, _DESCRIPTOR_BASES = 7, 640  # to expect: reads against bad luck, bases to decode
_SAMPLED_ROWS = 8000  # a third of the reads that a decoder first looks at
_COVERED_BASES = 960


@dataclass(frozen=True)
class CoupledGeometry:
    size: int  # bytes of archive
    body: int  # bases
    rows: int  # oligos, without descriptors
    blocks: int
    header: int  # bases
    openers: int  # bit b is set if a header may start with base b
    # The rest are those of ChainCounts. A manifest has these names, and calls sections `stages`.
    stages: int
    degree: int
    tail: int
    boost: int
    ramp: int

    @property
    def columns(self) -> int:
        return self.body - self.header

    @property
    def block_bytes(self) -> int:
        return -(-self.size // self.blocks)

    @property
    def rate(self) -> float:
        """Return the bits of data per coded base."""
        return 8 * (self.block_bytes + CHECK_BYTES) * self.blocks / (self.rows * self.columns)

    @property
    def data_rows(self) -> int:
        """Count the rows that the data would fill without any parity."""
        return math.ceil(self.rows * self.rate / 2)

    def row_range(self, block: int) -> range:
        return range(self.rows * block // self.blocks, self.rows * (block + 1) // self.blocks)

    def block_rows(self, block: int) -> int:
        return len(self.row_range(block))

    def byte_range(self, block: int) -> range:
        return range(self.size)[block * self.block_bytes : (block + 1) * self.block_bytes]

    def chain_counts(self, block: int) -> ChainCounts:
        symbols, data = self.block_rows(block) * self.columns, 4 * (self.block_bytes + CHECK_BYTES)
        return ChainCounts(
            symbols, data, self.stages, self.degree, self.tail, self.boost, self.ramp
        )

    def check(self) -> None:
        """Refuse counts that no encoder may write."""
        if fault := self._fault():
            raise MdcdnaError(f"the pool's counts are not valid: {fault}.")

    def _fault(self) -> str | None:
        for name, value in asdict(self).items():
            lowest = 0 if name == "boost" else 1
            if not lowest <= value < (1 << FIELD_BITS[name]):
                return f"{name} is {value:,}"
        if self.body not in BODIES or self.header not in _HEADERS or self.degree not in _DEGREES:
            return f"body {self.body}, header {self.header} and degree {self.degree}"
        if self.rows > min(MOST_ROWS, header_capacity(self.header, self.openers)):
            return f"{self.rows:,} oligos with headers of {self.header} bases"
        least = self.rows // self.blocks * self.columns
        if least + self.columns > MOST_BLOCK_SYMBOLS or (
            self.blocks > 1 and least < LEAST_SHARED_BLOCK
        ):
            return f"{self.rows:,} oligos in {self.blocks:,} blocks"
        data = 4 * (self.block_bytes + CHECK_BYTES)
        if least - data < max(self.stages + len(TAIL_WEIGHTS), least // 128):
            return f"{self.size:,} bytes in {self.rows:,} oligos"
        return None


def header_capacity(length: int, openers: int) -> int:
    """Return how many rows are sure to get different headers."""
    narrow = (length - 1) // HEADER_RUN  # places at which a run can bar one base
    return openers.bit_count() * 3**narrow * 4 ** (length - 1 - narrow)


def descriptor_oligos(body: int, rows: int, size: int) -> int:
    """Choose how many oligos describe a pool of this many rows and bytes.

    They must be read often enough at the least coverage that decodes the pool, and in a sample of a
    large pool's run. However deep the run, they cover their tape about twice.
    """
    reads = _DESCRIPTOR_READS + _DESCRIPTOR_BASES / body
    density = 8 * size / (max(rows, 1) * body)
    coverage = -math.log(1 - min(max(0.6 * density, 0.1), 0.97))  # about the least, for clean reads
    at_least_coverage = min(reads / coverage, max(1.5 * reads, rows / 6))
    in_a_sample = rows * reads / _SAMPLED_ROWS
    return max(round(at_least_coverage), math.ceil(max(in_a_sample, _COVERED_BASES / body)), 5)


def plan_geometry(
    size: int,
    body: int,
    *,
    density: float | None = None,
    oligos: int | None = None,
    stored: int | None = None,
    openers: int = ANY_OPENER,
) -> CoupledGeometry:
    """Plan the pool for an archive of `size` bytes, at a density or in an exact number of oligos.

    `stored` is the part of the archive that density counts. A pool that is too small or too dense
    to decode at that density gets more oligos.
    """
    if body not in BODIES:
        raise SettingError(
            f"a body of {body} bases is outside {BODIES[0]} to {BODIES[-1]}. "
            "Choose another oligo length."
        )
    least = _least_rows(size, body, openers)
    if oligos is not None:
        rows = _rows_among(oligos, body, size)
        if rows < least:
            raise SettingError(
                f"{oligos:,} oligos cannot hold {size:,} bytes. Ask for at least "
                f"{least + descriptor_oligos(body, least, size):,}, or for longer oligos."
            )
    elif density is not None and DENSITIES[0] <= density <= DENSITIES[1]:
        allowed = 8 * size / (density * body)
        counted = allowed if stored is None else min(allowed, 8 * stored / (0.99 * density * body))
        rows = max(
            _rows_among(int(counted), body, size), math.ceil(_LEAST_CODED_SHARE * allowed), least
        )
    else:
        raise SettingError(
            f"a density of {density} is outside {DENSITIES[0]} to {DENSITIES[1]} bit/nt."
        )
    if rows > MOST_ROWS:
        raise SettingError(
            f"the pool would have {rows:,} oligos, and can have {MOST_ROWS:,}. Choose a higher "
            "density or longer oligos, or split the files between pools."
        )
    geometry = geometry_for_rows(size, body, rows, openers)
    geometry.check()
    return geometry


def _rows_among(oligos: int, body: int, size: int) -> int:
    """Return the most rows that leave room for their descriptors."""
    rows = max(oligos - descriptor_oligos(body, oligos, size), 0)
    while rows + 1 + descriptor_oligos(body, rows + 1, size) <= oligos:
        rows += 1
    return rows


def _least_rows(size: int, body: int, openers: int) -> int:
    """Return the fewest rows with parity for the encoder's own substitutions and a few losses."""
    rows = 4 * size // body + _LEAST_SPARE_ROWS
    share = _LEAST_SPARE_SHARE + _GC_SPARE_SHARE * (BODIES[0] / body) ** 3
    while True:
        geometry = geometry_for_rows(size, body, rows, openers)
        filled = geometry.rate / 2 * rows
        needed = math.ceil(filled + max(filled * share, _LEAST_SPARE_ROWS + filled * share / 2))
        if rows >= needed:
            return rows
        rows = needed


def geometry_for_rows(
    size: int, body: int, rows: int, openers: int = ANY_OPENER
) -> CoupledGeometry:
    """Choose the header, blocks and chain that need the fewest reads, for this many rows."""
    header = _header_length(size, body, rows, openers)
    columns = body - header
    blocks = -(-rows * columns // _BLOCK_SYMBOLS)
    spare = max(1 - 4 * size / (rows * columns), 0.01)  # the share of parity
    parity = spare * columns
    tail_columns = min(_TAIL_COLUMNS, parity / 4)
    sections = min(
        parity * rows / blocks / _SECTION_CHECKS,
        (parity - tail_columns) / _SECTION_PARITY_COLUMNS,
        max(columns / _SECTION_COLUMNS, _USUAL_SECTIONS),
    )
    sections = max(round(sections), 1)
    # The tail must also protect its own symbols, which are many where there is much parity.
    spanning = (
        SECTION_WEIGHT * sections / sum(TAIL_WEIGHTS) * tail_columns / (parity - tail_columns)
    )
    tail = round(max(8.3 + 6.5 * spare, spanning))
    # The first sections are decoded while many reads are still unplaced.
    boost, ramp = round((16 if blocks == 1 else 24) * min(5 * spare, 1)), min(sections // 6 + 1, 8)
    return CoupledGeometry(
        size, body, rows, blocks, header, openers, sections, _DEGREE, tail, boost, ramp
    )


def _header_length(size: int, body: int, rows: int, openers: int) -> int:
    """Choose the length of a header.

    Sparse pools must place single noisy reads. Dense ones are read well, or often.
    """
    bits = math.log2(max(rows, _LEAST_ADDRESSED) * 4 / openers.bit_count())
    sparse, dense = (bits + 2.3) / _NOISY_BITS, bits / 2 + 2.5
    sparse -= min(max(2.5 * (160 / body - 1), 0), 1.5)  # each base costs a short body more
    if (blocks := rows * (body - dense) / _BLOCK_SYMBOLS) > 1:
        # A read must find its block before any column is decoded, or it is lost.
        sparse, dense = sparse + min(1 + math.log2(blocks) / 2.5, 2.2), dense + 0.75
    towards_dense = min(max((8 * size / (rows * (body - dense)) - 1.3) / 0.55, 0), 1)
    length = round(dense + (1 - towards_dense) * max(sparse - dense, 0))
    while header_capacity(length, openers) < rows:
        length += 1
    return length

"""An archive as far as it was recovered. Holes take no memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.archive.compression import CHUNK_BYTES
from mdcdna.archive.table import MAX_TABLE_BYTES, Table, read_table
from mdcdna.numeric.sequences import Bytes, Flags, Integers

_USUAL_TABLE_BYTES = 1 << 18
_FINEST_PAYLOADS = 1 << 20  # that `archive_from` makes, as each takes nine bytes to list
_ABSENT, _GUESSED, _KNOWN = range(3)


class PartialArchive(NamedTuple):
    """Payloads of one width. The one at position p holds the bytes from p × width on."""

    size: int  # in bytes, with the padding
    positions: Integers  # (payloads,), ascending
    payloads: Bytes  # (payloads, width)
    known: Flags  # (payloads,): False for a guess
    size_is_known: bool = True
    is_solid: bool = False

    def stretches(self, start: int, stop: int, guesses: bool = False) -> Integers:
        """Return (ranges, 2): the bytes in [start, stop) that are known, or guessed if asked."""
        rows = self._rows(start, stop)
        positions = self.positions[rows] if guesses else self.positions[rows][self.known[rows]]
        if start == stop or not len(positions):
            return np.zeros((0, 2), np.int64)
        breaks = np.flatnonzero(np.diff(positions) > 1)
        bounds = [positions[np.append(0, breaks + 1)], positions[np.append(breaks, -1)] + 1]
        return (np.stack(bounds, axis=1) * self.payloads.shape[1]).clip(start, stop)

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        """Yield the bytes of a range that has no hole."""
        first = self._rows(start, stop).start
        flat = self.payloads[first:].reshape(-1)[start % self.payloads.shape[1] :][: stop - start]
        for offset in range(0, len(flat), CHUNK_BYTES):
            yield flat[offset : offset + CHUNK_BYTES].tobytes()

    def whole(self) -> memoryview | None:
        """Return all the bytes, or None if any are missing or guessed."""
        is_whole = self.size_is_known and self.stretches(0, self.size).tolist() == [[0, self.size]]
        return self.payloads.reshape(-1)[: self.size].data if is_whole else None

    def table(self) -> Table:
        """Read the table from its two copies, looking further only if it is longer than usual."""
        table = self._table_within(min(self.size // 2, _USUAL_TABLE_BYTES))
        if table.complete or self.size // 2 <= _USUAL_TABLE_BYTES:
            return table
        bound = table.entries[0].offset if table.entries else MAX_TABLE_BYTES
        return self._table_within(min(self.size // 2, bound, MAX_TABLE_BYTES))

    def _table_within(self, length: int) -> Table:
        """Read the table, taking each byte from the surer copy. Between equals, both are tried."""
        front, front_state = self._window(0, length)
        back, back_state = (part[::-1] for part in self._window(self.size - length, self.size))
        copies = (
            np.where(from_back, back, front).tobytes()
            for from_back in (back_state > front_state, back_state >= front_state)
        )
        return read_table(copies, (np.maximum(front_state, back_state) < _KNOWN).tobytes())

    def _rows(self, start: int, stop: int) -> slice:
        width = self.payloads.shape[1]
        return slice(*np.searchsorted(self.positions, [start // width, -(-stop // width)]))

    def _window(self, start: int, stop: int) -> tuple[Bytes, Bytes]:
        """Return a range's bytes, with zeros in the holes, and how sure each one is."""
        width, rows = self.payloads.shape[1], self._rows(start, stop)
        content, state = np.full((2, -(-stop // width) - start // width, width), _ABSENT, np.uint8)
        places = self.positions[rows] - start // width
        content[places] = self.payloads[rows]
        state[places] = np.where(self.known[rows], _KNOWN, _GUESSED)[:, None]
        inside = slice(start % width, start % width + stop - start)
        return content.reshape(-1)[inside], state.reshape(-1)[inside]


def archive_from(size: int, stretches: Iterable[tuple[int, bytes | bytearray]]) -> PartialArchive:
    """Build an archive from its known stretches and their offsets, which come in order.

    A large archive has payloads wider than a byte, and loses those that a hole cuts.
    """
    width = -(-size // _FINEST_PAYLOADS)
    content, positions, start, stop = bytearray(), [], 0, 0

    def close() -> None:
        """End the stretch at its last whole payload, or fill up the archive's last."""
        if stop == size:
            content.extend(bytes(-len(content) % width))
        del content[len(content) - len(content) % width :]
        positions.append(
            np.arange(start // width, -(-stop // width) if stop == size else stop // width)
        )

    for offset, data in stretches:
        if offset > stop:
            close()
            start = stop = -(-offset // width) * width
        content += memoryview(data)[stop - offset :]
        stop = max(stop, offset + len(data))
    close()
    payloads = np.frombuffer(content, np.uint8).reshape(-1, width)
    return PartialArchive(
        size, np.concatenate(positions), payloads, np.ones(len(payloads), np.bool_)
    )

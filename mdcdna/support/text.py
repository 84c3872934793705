"""Text as people save it: with a byte-order mark, as UTF-16, or with any line ends."""

import codecs
from pathlib import Path

from mdcdna.support.errors import MdcdnaError

MAX_TEXT_BYTES = 256 << 20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding of text that starts so, or None if it is neither."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, mostly ASCII text shows itself by a zero in every other byte.
    even, odd = head[0:256:2], head[1:256:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros and zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def read_text(path: Path | str) -> str:
    """Read a small text file, without its byte-order mark and with \\n for line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(data) > MAX_TEXT_BYTES:
        raise MdcdnaError(
            f"{path} is larger than {MAX_TEXT_BYTES >> 20} MB, the limit for a settings file.\n"
            "Check that it is the file you meant."
        )
    text = _decode(data)
    if text is None or "\0" in text:
        raise MdcdnaError(
            f"{path} is not a text file.\nCheck the path, or save the file as plain text (UTF-8)."
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path | str, error: OSError) -> MdcdnaError:
    """Return the error for an input that the system would not open or read."""
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        if Path(path).is_symlink():
            return MdcdnaError(
                f"{path} is a link to {Path(path).readlink()}, which does not exist.\n"
                "Restore that file, or mount the disk that holds it."
            )
        return MdcdnaError(f"{path} does not exist.\nCheck the path.")
    if isinstance(error, IsADirectoryError):
        return MdcdnaError(f"{path} is a folder, where a file was expected.\nName the file in it.")
    advice = "its permissions" if isinstance(error, PermissionError) else "the file and its disk"
    return MdcdnaError(f"{path} cannot be read: {error.strerror or error}.\nCheck {advice}.")


def _decode(data: bytes) -> str | None:
    if wide := wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeDecodeError:
            return None
    return decode_narrow(data)


def decode_narrow(data: bytes) -> str:
    """Decode UTF-8, taking other bytes for Windows-1252, as pasted letters are."""
    text = data.decode("utf-8", "surrogateescape")
    return text if text.isascii() else text.translate(_WINDOWS_LETTERS)

"""What can be wrong inside a file of reads, and the message for it."""

from pathlib import Path

from mdcdna.support.errors import MdcdnaError

CUT = "ends inside {record}, so the copy is probably incomplete"


class Damage(Exception):
    """A fault in a stream. `cause` follows the file's name, and {record} in it is filled in."""

    def __init__(self, cause: str, remedy: str = "Copy it again") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def describe(self, path: Path, whole_records: int) -> str:
        return f"{path} " + self.cause.replace("{record}", f"record {whole_records + 1:,}")

    def error(self, path: Path, whole_records: int) -> MdcdnaError:
        salvage = "use whatever is whole"
        if whole_records > 1:
            salvage = f"use the {whole_records:,} whole records"
        return MdcdnaError(
            f"{self.describe(path, whole_records)}.\n"
            f"{self.remedy}, or pass --skip-damaged to {salvage}."
        )

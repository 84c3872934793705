"""What the user asked to have decoded."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Request:
    inputs: tuple[Path, ...]
    primers: tuple[str, str] | None = None
    manifest: Path | None = None
    skip_damaged: bool = False
    method: str = "joint"
    pools: tuple[str, ...] = ()  # tags, barcodes or "all"; none asks for the most abundant
    code: str | None = None  # from the pool's sheet, in place of the manifest

"""HTML from the templates beside this file. Whatever a template prints is escaped."""

import hashlib
import sys
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import BytecodeCache, ChainableUndefined, Environment, FileSystemLoader
from jinja2 import __version__ as jinja_version
from jinja2.bccache import Bucket
from markupsafe import Markup

from mdcdna import __version__
from mdcdna.numeric.compiling import store
from mdcdna.support.wording import NOTHING, count, file_size, percent, visible


def _printed(value: Any) -> Any:
    if value is None:
        return NOTHING
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


class _CompiledTemplates(BytecodeCache):
    """A cache beside the kernels, since compiling the report's template is 5% of a small decode."""

    def _key(self, bucket: Bucket) -> str:
        source = f"{bucket.key} {bucket.checksum} {jinja_version} {sys.version}".encode()
        return hashlib.sha256(source + Path(__file__).read_bytes()).hexdigest()[:32]

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(store.load("template", self._key(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        store.save("template", self._key(bucket), bucket.bytecode_to_string())


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        bytecode_cache=_CompiledTemplates(),
        autoescape=True,
        finalize=_printed,
        undefined=ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=count, percent=percent, file_size=file_size, zip=zip)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)

"""HTML from the templates beside this file. Whatever a template prints stays text."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import ChainableUndefined, Environment, FileSystemLoader
from markupsafe import Markup

from mdcdna import __version__
from mdcdna.support.wording import NOTHING, count, file_size, percent, visible


def _printed(value: Any) -> Any:
    if value is None:
        return NOTHING
    return visible(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        finalize=_printed,
        undefined=ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(number=count, percent=percent, file_size=file_size)
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **values)

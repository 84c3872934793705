"""The one loader for YAML that people write: as they mean it, or refused where that is unclear."""

import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import read_text

_TAG = "tag:yaml.org,2002:"
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
_DIGITS = re.compile(r"[-+]?\d+$")
_WITH_COMMAS = re.compile(r"\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?")
# Text pasted from a web page or a mail has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,]))[ \xa0]+", re.MULTILINE)
_SYNTAX = "Correct it. YAML is indented with spaces, and paths with punctuation need quotes."
_COMMAS = "Write numbers as 1500 and 0.25, and put a space after each comma of a list."


def read_yaml(path: Path, text_keys: Collection[str] = ()) -> Any:
    """Load a YAML file. Keys and the values of `text_keys` stay text: a run may be called 007."""
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), read_text(path))
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and is YAML otherwise
    return _load(text, str(path), text_keys, has_lines=True)


def read_values(values: dict[str, Any], source: str, text_keys: Collection[str] = ()) -> Any:
    """Parse values that a command line left as strings, by the same rules as a file's."""
    return _load(yaml.dump(values, Dumper=_Unquoted), source, text_keys, has_lines=False)


def _load(text: str, source: str, text_keys: Collection[str], has_lines: bool) -> Any:
    try:
        loader = _Loader(text, text_keys)
        return loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if has_lines and error.problem_mark else ""
        raise MdcdnaError(f"{source}{line}: {error.problem}.\n{error.note or _SYNTAX}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise MdcdnaError(f"{source} is not YAML: {error}.\n{_SYNTAX}") from error


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str, text_keys: Collection[str]) -> None:
        super().__init__(text)
        self._text_keys = text_keys

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        # In `{most: 20,000}` YAML finds the number 20, and a key 000 without a value.
        for (_, before), (key, value) in pairwise(node.value):
            if _is_joined(before, key) and value.value == "":
                raise _commas_in(f"{before.value},{key.value}", key)
        seen = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag == f"{_TAG}merge":
                continue
            if key.value in seen:
                problem, advice = f"`{key.value}` is given twice", "Put its settings in one place."
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark, advice)
            seen.add(key.value)
            key.tag = f"{_TAG}str"
            items = value.value if isinstance(value, yaml.SequenceNode) else [value]
            scalars = [item for item in items if isinstance(item, yaml.ScalarNode) and item.value]
            if key.value in self._text_keys:
                for item in scalars:
                    item.tag = f"{_TAG}str"
            else:
                _refuse_commas_in_numbers(scalars)
        return super().construct_mapping(node, deep)

    def construct_number(self, node: yaml.ScalarNode) -> Any:
        """Read digits as decimal. YAML 1.1 would take 0300 for octal, and 1:30 for base 60."""
        if _DIGITS.match(node.value):
            return int(node.value)
        return node.value if ":" in node.value else yaml.safe_load(node.value)


_Loader.add_implicit_resolver(f"{_TAG}float", _EXPONENT, list("-+.0123456789"))
_Loader.add_implicit_resolver(f"{_TAG}int", _DIGITS, list("-+0123456789"))
_Loader.add_constructor(f"{_TAG}int", _Loader.construct_number)


def _refuse_commas_in_numbers(items: list[yaml.ScalarNode]) -> None:
    """Raise where a comma may be part of a number: `[1,500]`, but not `[100,200,300]`."""
    for item in items:
        if item.style is None and _WITH_COMMAS.fullmatch(item.value):
            raise _commas_in(item.value, item)
    joined = [pair for pair in pairwise(items) if _is_joined(*pair)]
    is_spaced_elsewhere = len(joined) < len(items) - 1
    for left, right in joined:
        is_thousands = len(left.value) <= 3 and len(right.value) == 3
        is_one_number = len(items) == 2 and len(left.value) < 3
        is_doubtful = is_spaced_elsewhere or is_one_number or right.value.startswith("0")
        if (is_thousands and is_doubtful) or (left.value == "0" and is_spaced_elsewhere):
            raise _commas_in(f"{left.value},{right.value}", left)


def _is_joined(left: yaml.Node, right: yaml.Node) -> bool:
    """Say whether only a comma stands between two runs of digits."""
    return left.end_mark.index + 1 == right.start_mark.index and all(
        isinstance(node, yaml.ScalarNode) and node.style is None and node.value.isdigit()
        for node in (left, right)
    )


def _commas_in(number: str, node: yaml.Node) -> yaml.MarkedYAMLError:
    problem = f"`{number}` may be one number or more, as commas part the items of a list"
    return yaml.MarkedYAMLError(None, None, problem, node.start_mark, _COMMAS)


class _Unquoted(yaml.SafeDumper):
    """Takes every value for text, so that it writes '5' as 5."""

    def resolve(self, kind: type, value: Any, implicit: Any) -> str:
        return super().resolve(kind, value, (False, False))

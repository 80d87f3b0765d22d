"""YAML without its surprises: every scalar stays text, and every key remembers its line."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from riskpaths.errors import Location, RiskPathsError
from riskpaths.files.text import Text, ask_for_encoding, decode, read_bytes

MAX_BYTES = 1_000_000
MAX_VALUES = 200_000  # aliases can multiply a small file into billions of values
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass
class Document:
    """A file's content, with the line of each place in it."""

    path: Path
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    folder: Path = Path()  # from which its paths start
    overrides: tuple[tuple[Location, "Document"], ...] = ()  # the places that later ones set

    def merged_with(self, later: "Document") -> "Document":
        """Merge mappings at every depth, as Snakemake does. Any other value is replaced."""
        overrides = list(self.overrides)

        def merge(old: Any, new: Any, location: Location) -> Any:
            if not (isinstance(old, dict) and isinstance(new, dict)):
                overrides.append((_fold(location), later))
                return new
            merged, spelt = dict(old), {key.casefold(): key for key in old}
            for typed, value in new.items():
                key = spelt.get(typed.casefold()) or typed
                merged[key] = merge(old.get(key), value, (*location, key))
            return merged

        content = merge(self.content, later.content, ()) if later.content else self.content
        return replace(self, content=content, overrides=tuple(overrides))

    def place(self, location: Location) -> str:
        """Describe a place: the file, the nearest known line, and the keys that lead there."""
        folded = _fold(location)
        for prefix, later in reversed(self.overrides):
            if folded[: len(prefix)] == prefix:
                return later.place(location)
        known = (folded[:depth] for depth in range(len(folded), 0, -1))
        line = next((self.lines[prefix] for prefix in known if prefix in self.lines), None)
        keys = ".".join(str(key + 1 if isinstance(key, int) else key) for key in location)
        return ", ".join(filter(None, [str(self.path), f"line {line}" if line else "", keys]))


def _fold(location: Location) -> Location:
    return tuple(key.casefold() if isinstance(key, str) else key for key in location)


def read_yaml(path: Path, encoding: str | None = None) -> Document:
    return parse_yaml(read_bytes(path, MAX_BYTES), path, encoding)


def parse_yaml(data: bytes, path: Path, encoding: str | None = None) -> Document:
    """Read nested dicts, lists, text and None."""
    document = Document(path)
    declared = re.search(rb"""^encoding *: *["']?([\w-]+)""", data, re.IGNORECASE | re.MULTILINE)
    text = decode(data, path, declared[1].decode() if declared else encoding)
    try:
        root = yaml.compose(_with_plain_spaces(text.content), Loader=yaml.SafeLoader)
        document.content = _convert(root, (), document, text) if root else None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        opened = error.context_mark
        since = f" ({error.context}, from line {opened.line + 1})" if opened else ""
        if "\\t" in str(error.problem):
            remedy = "Indent with spaces, not tabs"
        elif "mapping values" in str(error.problem):
            remedy = "Put a text that has a colon inside quotes, or check the indentation there"
        elif "undefined alias" in str(error.problem):
            remedy = "Put a text that begins with * inside quotes"
        else:
            remedy = "Check the indentation, colons, brackets and quotes there"
        line = f", line {mark.line + 1}" if mark else ""
        raise RiskPathsError(f"{path}{line}: {error.problem}{since}. {remedy}") from None
    except yaml.YAMLError:
        raise RiskPathsError(f"{path}: this is not plain text. Save it as UTF-8 text") from None
    except RecursionError:
        raise RiskPathsError(f"{path}: nested too deeply. Remove the circular alias") from None
    return document


class _Dumper(yaml.SafeDumper):
    """Our reader takes every scalar for text, so it needs few quotes."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> Any:
        if isinstance(data, dict | list | tuple):
            return super().represent_data(list(data) if isinstance(data, tuple) else data)
        if isinstance(data, float):
            text = repr(data).removesuffix(".0")
        elif isinstance(data, bool):
            text = str(data).lower()
        else:
            text = "~" if data is None else str(data)
        is_odd = isinstance(data, str) and (text in _NULLS or text[0] in "“„«‘")
        return self.represent_scalar(self.DEFAULT_SCALAR_TAG, text, '"' if is_odd else None)


def as_yaml(content: Any) -> str:
    """Write what `parse_yaml` reads back as the same keys and numbers."""
    options: Any = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    return str(yaml.dump(content, Dumper=_Dumper, width=100, **options))


def _with_plain_spaces(content: str) -> str:
    """Replace the tabs and no-break spaces that editors leave, wherever the meaning is plain."""
    content = re.sub("[\xa0\u2007\u202f]", " ", content)
    if not re.search(r"^\t* [ \t]*[^\s#]", content, re.MULTILINE):
        return content.replace("\t", "  ")
    return re.sub(r"(?<=\S)[ \t]*\t|^[ \t]+(?=#|$)", " ", content, flags=re.MULTILINE)


def _convert(node: yaml.Node, location: Location, document: Document, text: Text) -> Any:
    document.lines.setdefault(_fold(location), node.start_mark.line + 1)
    if len(document.lines) > MAX_VALUES:
        raise RiskPathsError(
            f"{document.path}: more than {MAX_VALUES:,} values. Put long lists in a table"
        )
    if isinstance(node, yaml.ScalarNode):
        return (
            None if node.style is None and node.value in _NULLS else _scalar(node, document, text)
        )
    if isinstance(node, yaml.SequenceNode):
        _refuse_decimal_commas(node, location, document)
        return [_convert(item, (*location, i), document, text) for i, item in enumerate(node.value)]

    assert isinstance(node, yaml.MappingNode)
    _refuse_split_numbers(node, location, document)
    merged: dict[str, Any] = {}
    mapping: dict[str, Any] = {}
    seen: dict[str, int] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise RiskPathsError(f"{document.path}, line {line}: a key must be a plain name")
        key = _scalar(key_node, document, text)
        if key.casefold() in seen:
            raise RiskPathsError(
                f"{document.path}, line {line}: the key '{key}' is repeated from line "
                f"{seen[key.casefold()]}. Keep one of the two"
            )
        seen[key.casefold()] = document.lines[_fold((*location, key))] = line
        value = _convert(value_node, (*location, key), document, text)
        sources = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(source, dict) for source in sources):
            for source in sources:
                merged = source | merged
        else:
            mapping[key] = value
    return merged | mapping


def _scalar(node: yaml.ScalarNode, document: Document, text: Text) -> str:
    if text.doubts(node.value):
        raise ask_for_encoding(f"{document.path}, line {node.start_mark.line + 1}")
    value: str = node.value.strip()
    return value[1:-1] if re.fullmatch("[“„«‘].*[”“»’]", value) and not node.style else value


def _refuse_decimal_commas(node: yaml.SequenceNode, location: Location, document: Document) -> None:
    """YAML would read `[0,5, 1,5]` as four numbers, and `[0,75]` as two."""
    if not node.flow_style or not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return
    typed = (node.start_mark.buffer or "")[node.start_mark.index : node.end_mark.index]
    unquoted = re.sub(r"""(["']).*?\1|#.*""", "x", typed)
    joined = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", unquoted)
    is_a_pair = location[-1:] in (("range",), ("jobs",)) and len(node.value) == 2
    if joined and not is_a_pair and re.search(r",\s|;|^\[\s*0,\d+\s*\]$", unquoted):
        raise RiskPathsError(
            f"{document.place(location)}: '{joined[0]}' in {typed} could be one number or two. "
            "Write decimals with a point, and put a space after each comma of the list"
        )


def _refuse_split_numbers(node: yaml.MappingNode, location: Location, document: Document) -> None:
    """YAML would read `{a: 0,15}` as a value of 0, and then a key 15."""
    for (_, before), (key, value) in pairwise(node.value if node.flow_style else ()):
        typed = (node.start_mark.buffer or "")[before.end_mark.index - 1 : value.end_mark.index]
        if isinstance(key, yaml.ScalarNode) and re.fullmatch(r"\d,\s*\d[\d.%]*\s*", typed):
            raise RiskPathsError(
                f"{document.place(location)}: '{key.value}' stands alone after a comma. "
                "Inside { }, write numbers with a decimal point and no comma"
            )

"""The building blocks of the configuration's models: forgiving values and strict keys."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from riskpaths.errors import LocatedError, Location, RiskPathsError, counted, suggestion
from riskpaths.files.numbers import may_be_thousands, parse_number
from riskpaths.files.options import TableOptions

# The context for a user's file. In a stored plan, "1990" is a name and null means absent.
TYPED = object()
SomeKeys = TypeVar("SomeKeys", bound=BaseModel)


class KeyMapping(BaseModel):
    """A mapping whose keys match in any letter case, and whose unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @classmethod
    def further_keys(cls) -> dict[str, str]:
        """Return the keys that models add here, each with its documentation."""
        return {}

    @classmethod
    def where_it_belongs(cls, key: str, value: Any) -> str | None:
        """Return the remedy for an unknown key that would be right at another depth."""
        return None

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return {} if content is None else content
        for key, value in content.items():
            if key.casefold() in cls.model_fields or key.casefold() in cls.further_keys():
                continue
            if value is None and ":" in key:
                remedy = "Put a space after the colon"
            else:
                known = [*cls.model_fields, *cls.further_keys()]
                remedy = cls.where_it_belongs(key.casefold(), value) or suggestion(key, known)
            raise LocatedError((key,), f"unknown key '{key}'. {remedy}")
        return {key.casefold(): value for key, value in content.items() if value is not None}


class OmitsUnusedKeys(BaseModel):
    """Stores a key of a later release only if it is used, so that older plans stay the same."""

    stored_if_used: ClassVar[tuple[str, ...]]

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = {key for key in self.stored_if_used if getattr(self, key) == fields[key].default}
        return {key: x for key, x in serialize(self).items() if key not in unused}


class OpenMapping(KeyMapping):
    """A mapping that also holds its `further_keys`, as `model_extra`."""

    model_config = ConfigDict(extra="allow")


def _number(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    number = parse_number(value)
    if value.endswith("%") and (percentage := parse_number(value[:-1].strip())) is not None:
        raise ValueError(f"this takes no per cent sign. Write {percentage / 100:g} for {value}")
    if number is None or not math.isfinite(number):
        raise ValueError(f"'{value}' is not a finite number. Write one such as 0.5 or 1e5")
    if "," in value and may_be_thousands(value):
        raise ValueError(f"the comma in '{value}' is ambiguous. Use a decimal point, or no mark")
    return number


def _integer(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if may_be_thousands(value):
        return int(re.sub("[.,]", "", value))
    if re.fullmatch("[0-9]{1,40}", value):
        return int(value)
    number = parse_number(value)
    if number is None or not number.is_integer():
        raise ValueError(f"'{value}' is not a whole number. Write one such as 20 or 1e5")
    return int(number)


def whole_number_or_none(value: Any) -> int | None:
    """Read the value of a key that a model adds."""
    try:
        return None if value is None else int(_integer(value))
    except (TypeError, ValueError):
        raise RiskPathsError(f"'{value}' is not a whole number. Write one such as 20") from None


def _number_or_name(value: Any, info: ValidationInfo) -> Any:
    typed = info.context is TYPED and isinstance(value, str)
    return _number(value) if typed and parse_number(value) is not None else value


def _setting(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_setting(item, info) for item in value)
    if isinstance(value, dict):
        return {key: _setting(item, info) for key, item in value.items()}
    return _number_or_name(value, info)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def _fold(value: Any) -> Any:
    return re.sub("[- ]", "_", value.casefold()) if isinstance(value, str) else value


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    folded = [name.casefold() for name in names]
    if repeated := [name for index, name in enumerate(names) if folded[index] in folded[:index]]:
        raise ValueError(f"'{repeated[0]}' is listed twice. Keep one")
    if not names:
        raise ValueError("the list is empty. Name at least one, or leave the key out")
    return names


def _check_folder_names(sections: Mapping[str, Any]) -> Mapping[str, Any]:
    """Names of studies and factors become names of folders."""
    for name in sections:
        plain = re.fullmatch(r"\w([\w .+()-]*[\w+)])?", unicodedata.normalize("NFC", name))
        if not plain or name.startswith("__") or len(name.encode()) > 120:
            raise LocatedError(
                (name,),
                f"'{name}' cannot name a folder. Use up to 60 letters, digits, spaces "
                "and _ - . + ( ), beginning with a letter or digit",
            )
    return sections


Number = Annotated[float, BeforeValidator(_number)]
Integer = Annotated[int, BeforeValidator(_integer)]
NumberOrName = Annotated[float | str, BeforeValidator(_number_or_name)]
Settings = dict[str, Annotated[Any, BeforeValidator(_setting)]]  # each model checks its own
DistinctNames = Annotated[tuple[str, ...], BeforeValidator(_as_list), AfterValidator(_distinct)]
OneOrMany = BeforeValidator(_as_list)
AnyCase = BeforeValidator(_fold)
FolderNames = AfterValidator(_check_folder_names)


class DisplayKeys(KeyMapping):
    """The keys that only the report reads."""

    title: str | None = None
    """The heading of the report, or of this section of it. A question works well."""
    labels: dict[str, str] = {}
    """The report's words for countries, periods, factors and outcomes, as `{name: words}`."""


class TableKeys(KeyMapping):
    """The keys that say how to read a table."""

    sheet: str | None = None
    """The sheet to read, where a workbook has several such tables."""
    encoding: str | None = None
    """The file's code page, such as `windows-1251`, if it cannot be detected."""
    where: dict[str, Annotated[tuple[str, ...], OneOrMany]] = {}
    """The rows to read, as `{column: value}` or `{column: [values]}`."""
    columns: dict[str, str] = {}
    """The names that the columns have in your table, as `{standard name: your name}`."""

    def table_options(self, encoding: str | None = None) -> TableOptions:
        return TableOptions(self.sheet, self.encoding or encoding, self.where, self.columns)


def explain(error: ValidationError) -> list[tuple[Location, str]]:
    """Return where each of pydantic's findings is, and what to do about it."""
    problems = {}
    for finding in error.errors():
        location: Location = finding["loc"]
        context = finding.get("ctx", {})
        cause, kind = context.get("error"), finding["type"]
        if isinstance(cause, LocatedError):
            location = (*location, *cause.location)
        if cause is not None:
            message = str(cause)
        elif kind == "literal_error":
            options = re.findall("'(.*?)'", context["expected"])
            message = f"unknown value '{finding['input']}'. "
            message += suggestion(str(finding["input"]), options)
        elif kind in ("model_type", "dict_type"):
            message = "expected indented lines of the form `key: value`"
        elif kind == "tuple_type":
            message = "expected a list, such as [0.5, 1.5]"
        elif kind == "string_type":
            message = "expected one name or one line of text, with no brackets"
        elif kind in ("bool_parsing", "bool_type"):
            message = "give true or false"
        elif kind == "missing":
            message = "this is missing. Add it"
        elif kind == "less_than_equal":
            message = f"{finding['input']} is past the limit. Use at most {context['le']:,}"
        elif kind in ("too_long", "too_short"):
            if not (message := _wrong_length(finding["input"], context)):
                continue
        else:
            message = finding["msg"].replace("Input should", "this should")
        problems[location] = message
    return list(problems.items())


def _wrong_length(typed: Any, limits: Mapping[str, int]) -> str:
    """Count what was typed, because pydantic leaves out the items that have faults of their own."""
    count = len(typed) if isinstance(typed, dict | list | tuple) else 1
    has = f"this has {counted(count, 'item')}" if count else "this is empty"
    if count > (most := limits.get("max_length", count)):
        return f"{has}, and the limit is {most:,}. Take out {count - most:,}"
    if count < (fewest := limits.get("min_length", count)):
        return f"{has}, but needs {fewest:,}. Add {fewest - count:,}"
    return ""


def as_typed(value: Any) -> Any:
    """Return Python's values as a file would give them: nested dicts, lists, text and None."""
    if hasattr(value, "to_csv") and hasattr(value, "columns"):
        raise RiskPathsError(
            "a configuration takes a file's path in place of a DataFrame. Save it first, as in "
            '`table.to_csv("table.csv", index=False)`'
        )
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): as_typed(inner) for key, inner in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | os.PathLike):
        return list(map(as_typed, value))
    return None if value is None else str(value)


def from_keywords(kind: type[SomeKeys], keywords: Mapping[str, Any]) -> SomeKeys:
    """Check a function's keywords as the same keys of a file would be."""
    try:
        return kind.model_validate(as_typed(keywords), context=TYPED)
    except ValidationError as error:
        problems = (
            f"{'.'.join(map(str, at)) or 'keywords'}: {text}" for at, text in explain(error)
        )
        raise RiskPathsError("\n".join(problems)) from None

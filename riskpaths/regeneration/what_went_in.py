"""The keys, parameters, files and versions in which two results differ."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from riskpaths import registry
from riskpaths.core.cohorts import Cohort, CohortData, fold_name
from riskpaths.core.fitting import FitManifest
from riskpaths.core.model import model_named
from riskpaths.core.provenance import Sealed
from riskpaths.errors import counted, listing
from riskpaths.pipeline.study_stages import settings_that_matter
from riskpaths.store.manifest import Manifest
from riskpaths.study.plan import Plan

Flat = dict[str, Any]  # values by their keys, joined with dots

_WIDEST_VALUE = 30


def _flat(content: Any, prefix: str = "") -> Flat:
    """Leave out what is not set, and keep a section that is switched on but empty."""
    if not isinstance(content, Mapping) or (prefix and not content and "." not in prefix):
        return {} if content in (None, [], ()) else {prefix: content}
    inner = (_flat(x, f"{prefix}.{key}".removeprefix(".")) for key, x in content.items())
    return {key: value for one in inner for key, value in one.items()}


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if value == {}:
        return "added, with its defaults"
    return "none" if value is None else " ".join(str(value).split())


def _change(old: Any, new: Any) -> str:
    """Show where two long values first differ."""
    texts = [_text(old), _text(new)]
    start = len(posixpath.commonprefix(texts)) - _WIDEST_VALUE // 2
    if start > 0 and max(map(len, texts)) > _WIDEST_VALUE:
        texts = [f"…{text[start:]}" for text in texts]
    return " → ".join(x if len(x) <= _WIDEST_VALUE else f"{x[:_WIDEST_VALUE]}…" for x in texts)


def _changes(old: Flat, new: Flat) -> list[str]:
    keys = (key for key in old | new if old.get(key) != new.get(key))
    return [f"{key}: {_change(old.get(key), new.get(key))}" for key in keys]


def _keys_of(plan: Plan, other: Plan) -> Flat:
    keys = settings_that_matter(plan) | {"resamples": plan.study.resamples or 0}
    factors = {} if plan.mixes_cohorts else plan.study.factors
    shared = [name for name in factors if name in other.study.factors]
    keys["factors"] = {
        name: factor.model_dump(mode="json", exclude_defaults=True)
        if name in shared
        else str(factor.change)
        for name, factor in factors.items()
    } or None
    if set(shared) == set(other.study.factors) and shared != list(other.study.factors):
        keys["the order of the factors"] = shared
    if plan.mixes_cohorts and other.mixes_cohorts:  # `between` says it
        keys.pop("periods", None)
    if plan.declaration:  # it is the declaration that counts, whatever its file is called
        keys["model"] = "a declaration"
    return _flat(keys)


def keys(first: Manifest, second: Manifest) -> list[str]:
    old, new = first.configuration, second.configuration
    return _changes(_keys_of(old, new), _keys_of(new, old))


def files(first: Manifest, second: Manifest) -> Iterator[str]:
    old, new = first.configuration, second.configuration
    if old.model_file and new.model_file:
        before, after = (
            {posixpath.relpath(name, file.folder or "."): x for name, x in file.digests.items()}
            for file in (old.model_file, new.model_file)
        )
        yield from _named_changes(before, after)
    if old.declaration and new.declaration:
        yield from (
            f"{new.study.model}, {x}"
            for x in _changes(*map(_flat, (old.declaration, new.declaration)))
        )
    if old.table_checksum and new.table_checksum and old.table_checksum != new.table_checksum:
        yield "the table of rows differs"


def _named_changes(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **after}:
        if before.get(name) != after.get(name):
            only = "A" if name not in after else "B" if name not in before else ""
            yield f"{name} is only in {only}" if only else f"{name} differs"


def of_fits(first: FitManifest, second: FitManifest) -> dict[str, list[str]]:
    return {
        "Keys": _changes(_flat(first.configuration), _flat(second.configuration)),
        "Files": list(_named_changes(first.ingredients, second.ingredients)),
    }


def paired(
    first: Sequence[Sequence[str]], second: Sequence[Sequence[str]]
) -> list[tuple[int, int]]:
    """Match cohorts by country and period, or else by whichever of these tells them apart."""
    for kept in (slice(2), slice(1, 2), slice(1), slice(0)):
        old, new = ([tuple(map(fold_name, x[kept])) for x in own] for own in (first, second))
        others = {name: at for at, name in enumerate(new)}
        pairs = [(at, others[name]) for at, name in enumerate(old) if name in others]
        if pairs and len(set(old)) == len(old) and len(others) == len(new):
            return pairs
    return []


def parameters(first: Sequence[Cohort], second: Sequence[Cohort]) -> Iterator[str]:
    """Name each parameter once, with its largest change in any cohort that both have."""
    names = ([one.name for one in cohorts] for cohorts in (first, second))
    pairs = [(first[a], second[b]) for a, b in paired(*names)]
    changed: dict[str, list[tuple[float, str, str]]] = defaultdict(list)
    for old, new in pairs:
        before, after = _cells(_with_named_bands(old)), _cells(_with_named_bands(new))
        for name, band in (key for key in before | after if before.get(key) != after.get(key)):
            a, b = before.get((name, band)), after.get((name, band))
            size = abs(b - a) / max(abs(a), abs(b)) if a is not None and b is not None else 2
            digits = 4 if size > 1e-3 else 17
            shown = " → ".join("none" if x is None else f"{x:.{digits}g}" for x in (a, b))
            changed[name].append((size, str(old), f"{shown}{f' at {band}' if band else ''}"))
    for name, own in sorted(changed.items(), key=lambda one: -max(one[1])[0]):
        _, cohort, largest = max(own)
        more = f" ({counted(len(own), 'value')} differ)" if own[1:] else ""
        yield f"{name}: {largest}, for {cohort}{more}"
    if differ := [str(old) for old, new in pairs if _resamples_differ(old, new)]:
        yield f"the resamples differ for {listing(differ, 2)}"


def _resamples_differ(old: Cohort, new: Cohort) -> bool:
    return any(a != b for a, b in zip(old.resamples, new.resamples, strict=False))


def _with_named_bands(cohort: Cohort) -> CohortData:
    """Only the default model stores a parameter as a bare list. Its table names the bands."""
    named: CohortData = {n: {} for n, x in cohort.parameters.items() if isinstance(x, list | tuple)}
    if named and (library := model_named(registry.DEFAULT_MODEL).library()):
        table = library.table_of([cohort.with_first_resamples(0)])
        rows = zip(table["parameter"], table["band"], table["value"], strict=True)
        for name, band, value in rows:
            if name in named:
                named[name][band] = value
    return cohort.parameters | named


def _cells(content: Any, keys: tuple[str, ...] = ()) -> dict[tuple[str, str], float]:
    """Return each number by its parameter and its band, however a model nests them."""
    if isinstance(content, Mapping) and set(content) == {"edges", "values"}:
        content = dict(zip(map(_text, content["edges"]), content["values"], strict=False))
    if isinstance(content, Mapping):
        inner = (_cells(value, (*keys, key)) for key, value in content.items())
        return {key: value for one in inner for key, value in one.items()}
    return {} if content is None else {(keys[-2], keys[-1]) if keys[1:] else (keys[0], ""): content}


def versions(first: Sealed, second: Sealed) -> list[str]:
    changed = _changes(first.versions, second.versions)
    if isinstance(first, Manifest) and isinstance(second, Manifest):
        old, new = first.configuration, second.configuration
        is_alike = (old.study.model, old.engine) == (new.study.model, new.engine)
        is_alike &= old.study.model_settings.keys() == new.study.model_settings.keys()
        if is_alike and first.digests.model_code != second.digests.model_code:
            changed.append("riskpaths' code for this model differs")
    return changed

"""Write the references and JSON schemas of configurations and declarations: `make docs`."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from riskpaths.calibration.keys import MAX_FACTORS
from riskpaths.core import limits
from riskpaths.core.cohorts import ParameterFile
from riskpaths.core.factors import Factor
from riskpaths.core.fields import KeyMapping
from riskpaths.core.fitting import fit_named
from riskpaths.core.model import model_named
from riskpaths.core.settings import Setting, SettingsModel
from riskpaths.core.study import SharedKeys, Study
from riskpaths.files import text, yaml_file
from riskpaths.models.abortion.readers import MAX_PATTERNS
from riskpaths.models.declared import limits as declared_limits
from riskpaths.models.declared.declaration import Declaration, Event, Outcome
from riskpaths.models.life_course.links import LINKS
from riskpaths.models.life_course.published.reading import MAX_AGES
from riskpaths.models.life_course.readers.bands import MAX_BANDS
from riskpaths.models.life_course.readers.openmpp.folders import MAX_BYTES as PARAMETER_BYTES
from riskpaths.registry import FITS, MODELS
from riskpaths.study.cluster_settings import Cluster
from riskpaths.study.config import Config
from riskpaths.surveys.reading import MAX_GROUPS
from riskpaths.surveys.records import MAX_RECORDS

HERE = Path(__file__).parent
REFERENCE = "reference/configuration.md"
MARK = "<!-- `make docs` writes the rest of this page. -->\n"
TITLES = {
    Config: "Top level",
    Study: "A study",
    Factor: "A factor",
    ParameterFile: "An entry of `parameters`",
    **{fit_named(key).Keys: f"A fit with `{key}`" for key in FITS},
    Cluster: "`cluster`",
}
LIMITS = {
    "Women in a replicate": limits.WOMEN,
    "The same with `sampling: quasi`": limits.QUASI_WOMEN,
    "Replicates": limits.REPLICATES,
    "Resamples": limits.RESAMPLES,
    "Cohorts × resamples, in a fit or a study": limits.RESAMPLED_COHORTS,
    "Factors in a calibration": MAX_FACTORS,
    "Ages in a curve": MAX_AGES,
    "Rows of a survey": MAX_RECORDS,
    "Groups in a survey's column": MAX_GROUPS,
    "Scenarios in a study, times any resamples": limits.SCENARIOS,
    "Cohorts in a study": limits.COHORTS,
    "Factors in a study": limits.FACTORS,
    "Samples of a Sobol study": limits.SOBOL_SAMPLES,
    "Paths of a Morris study": limits.MORRIS_SAMPLES,
    "Points in a series": limits.SERIES_POINTS,
    "Further `files` of your own model": limits.MODEL_FILES,
    "Bytes in those files": limits.MODEL_BYTES,
    "Bytes in a package, unpacked": limits.PACKAGE_BYTES,
    "The same as a multiple of its own size, if it unpacks to over 100 MB": limits.PACKAGE_RATIO,
    "Files in a package": limits.PACKAGE_FILES,
    "Blocks in a study": limits.BLOCKS,
    "Bytes in a cube before compression": limits.CUBE_BYTES,
    "Bands in a parameter": MAX_BANDS,
    "Bytes in a configuration": yaml_file.MAX_BYTES,
    "Bytes in a file of parameters, unpacked": PARAMETER_BYTES,
    "Bytes in any other table, unpacked": text.MAX_BYTES,
    "Patterns in a table of abortion rates": MAX_PATTERNS,
}
DECLARED_REFERENCE = "reference/declared-models.md"
DECLARED_TITLES = {
    Declaration: "Keys at the top level",
    Event: "Keys of an event",
    Outcome: "Keys of an outcome",
}
DECLARED_LIMITS = {
    "Tracks": declared_limits.TRACKS,
    "States of a track, groups, or numbers of a count that are told apart": declared_limits.STATES,
    "Combinations of all the tracks' states": declared_limits.COMBINATIONS,
    "Tracks that have a `since` clock": declared_limits.CLOCKS,
    "Events": declared_limits.EVENTS,
    "Terms of an event": declared_limits.TERMS,
    "Edges of a variable in a term": declared_limits.EDGES,
    "Cells of a term, with any bands that a table or a factor adds": declared_limits.TERM_CELLS,
    "Combinations × events × bands of the clocks": declared_limits.TABLE_CELLS,
    "Outcomes": declared_limits.OUTCOMES,
    "Events in one life": declared_limits.EVENTS_IN_A_LIFE,
    "Years of age": limits.AGE,
}


def _default(value: Any) -> str:
    if value is None or value in ((), {}) or isinstance(value, dict | BaseModel):
        return ""
    if isinstance(value, tuple):
        return f"`[{', '.join(map(str, value))}]`"
    return f"`{str(value).lower()}`"


def _keys(section: type[KeyMapping], title: str) -> list[str]:
    lines = [f"## {title}", "", "| Key | Default | Meaning |", "| --- | --- | --- |"]
    properties = section.model_json_schema()["properties"]
    for key, field in section.model_fields.items():
        if not (section is Study and key in SharedKeys.model_fields):
            forms = [properties[key], *properties[key].get("anyOf", ())]
            names = [f"`{name}`" for form in forms for name in form.get("enum", ())]
            choices = f" One of {', '.join(names)}." if names else ""
            default = "required" if field.is_required() else _default(field.default)
            lines.append(f"| `{key}` | {default} | {field.description}{choices} |")
    lines += [f"| `{key}` |  | {text} |" for key, text in section.further_keys().items()]
    if section is Study:
        inherited = ", ".join(f"`{key}`" for key in SharedKeys.model_fields)
        lines += ["", f"A study may also override {inherited}."]
    return [*lines, ""]


def _allowed(setting: Setting) -> str:
    forms = [f"`{name}`" for name in setting.names] + ["your own"] * setting.listed
    return ", ".join(forms) or f"{setting.lowest:g} to {setting.highest:g}"


def _settings(title: str, model: SettingsModel, known: Any = ()) -> list[str]:
    lines = [f"## {title}", "", "| Setting | Default | May be | Meaning |", "| --- " * 4 + "|"]
    for name, setting in model.settings.items():
        if name not in known:
            meaning = setting.meaning + ("; no factor can vary it" if setting.fixed else "")
            default = _default(setting.default)
            lines.append(f"| `{name}` | {default} | {_allowed(setting)} | {meaning} |")
    return [*lines, ""]


def reference() -> str:
    lines = [line for pair in TITLES.items() for line in _keys(*pair)]
    for name in MODELS:
        if isinstance(model := model_named(name), SettingsModel):
            lines += _settings(f"Settings of `{name}`", model)
    further = "Further settings under a life-course study's `abortion`"
    lines += _settings(further, LINKS["abortion"], model_named("abortion").settings)
    return _page(REFERENCE, lines, LIMITS)


def declared_reference() -> str:
    lines = [line for pair in DECLARED_TITLES.items() for line in _keys(*pair)]
    return _page(DECLARED_REFERENCE, lines, DECLARED_LIMITS)


def _page(name: str, lines: list[str], own_limits: dict[str, int]) -> str:
    lines = [*lines, "## Limits", "", "| What | At most |", "| --- | --- |"]
    lines += [f"| {what} | {limit:,} |" for what, limit in own_limits.items()]
    introduction = (HERE / name).read_text("utf-8").partition(MARK)[0]
    return introduction + MARK + "\n" + "\n".join(lines) + "\n"


def _as_typed(node: Any, for_a_mapping: tuple[str, ...] = ("null", "boolean", "string")) -> Any:
    """Let the schema accept the short forms that the reader does."""
    if isinstance(node, list):
        return [_as_typed(item, for_a_mapping) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: _as_typed(value, for_a_mapping) for key, value in node.items()}
    kind = node.get("type")
    if kind in ("string", "integer", "number") and "enum" not in node:
        node["type"] = ["number", "string"]  # 1990 is a period, and 50 000 a number
    elif kind == "array":
        node["type"] = ["array", "string", "number", "object"]  # one item needs no brackets
        node = {key.replace("Length", "Items"): value for key, value in node.items()}
    elif kind == "object":
        node["type"] = ["object", *for_a_mapping]
    return node


def schema() -> str:
    content = _as_typed(Config.model_json_schema())
    kinds = [_as_typed(fit_named(key).Keys.model_json_schema()) for key in FITS]
    for kind in kinds:
        content["$defs"] |= kind.pop("$defs", {})
    content["properties"]["fits"]["additionalProperties"] = {"anyOf": kinds}
    for section in (Study, ParameterFile):
        own = {key: {"description": text} for key, text in section.further_keys().items()}
        content["$defs"][section.__name__]["properties"] |= own
        content["$defs"][section.__name__]["additionalProperties"] = False
    del content["properties"]["studies"]["default"], content["properties"]["cluster"]["default"]
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def declaration_schema() -> str:
    content = _as_typed(Declaration.model_json_schema(), ())
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


FILES = {
    REFERENCE: reference,
    DECLARED_REFERENCE: declared_reference,
    "config.schema.json": schema,
    "declaration.schema.json": declaration_schema,
}

if __name__ == "__main__":
    for name, write in FILES.items():
        (HERE / name).write_text(write(), "utf-8")

"""Whatever the releases offered remains. `released_interface.json` is their `interface()`."""

import inspect
import json
from pathlib import Path

import click

import riskpaths
from riskpaths.cli.main import commands

HERE = Path(__file__).parent


def python_names():
    for name in riskpaths.__all__:
        yield name
        public = getattr(riskpaths, name)
        if inspect.isclass(public):
            yield from (f"{name}.{one}" for one in vars(public) if not one.startswith("_"))
            if issubclass(public, Exception):
                continue
        for place, argument in enumerate(inspect.signature(public).parameters.values()):
            if argument.kind is not argument.VAR_KEYWORD:
                position = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
                default = "" if argument.default is argument.empty else f"={argument.default!r}"
                yield f"{name}({argument.name}{default}{position})"


def command_words(command, words):
    yield words
    options = [one for one in command.params if isinstance(one, click.Option)]
    yield from (f"{words} {flag}" for option in options for flag in option.opts)
    yield from (f"{words} argument {place}" for place in range(len(command.params) - len(options)))
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_words(inner, f"{words} {name}")


def configuration_keys(schema):
    kinds = schema["properties"]["fits"]["additionalProperties"]["anyOf"]
    fits = {f"A fit with {kind['required'][0]}": kind for kind in kinds}
    for section, content in {"Config": schema, **schema["$defs"], **fits}.items():
        for key, field in content.get("properties", {}).items():
            yield f"{section}: {key}"
            for form in (field, *field.get("anyOf", ())):
                yield from (f"{section}: {key}: {choice}" for choice in form.get("enum", ()))


def declaration_keys():
    schema = json.loads((HERE.parent / "docs/declaration.schema.json").read_text("utf-8"))
    for section, content in {"Declaration": schema, **schema["$defs"]}.items():
        yield from (f"{section}: {key}" for key in content["properties"])


def interface(commands, schema):
    words = command_words(commands, "riskpaths")
    return {*python_names(), *words, *configuration_keys(schema), *declaration_keys()}


def test_every_released_name_argument_flag_and_key_remains():
    schema = json.loads((HERE.parent / "docs/config.schema.json").read_text("utf-8"))
    released = set(json.loads((HERE / "released_interface.json").read_text("utf-8")))
    assert released - interface(commands, schema) == set()

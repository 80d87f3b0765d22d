"""Which configuration a start of Snakemake means, alone or inside a user's own workflow."""

import difflib
import logging
import os
import re
from dataclasses import replace
from pathlib import Path

from riskpaths.core.fields import as_typed
from riskpaths.errors import RiskPathsError, listing, quoted
from riskpaths.files.yaml_file import Document
from riskpaths.pipeline.snakemake_internals import Host
from riskpaths.report.page import REPORT
from riskpaths.study.config import Config, read_config, validated
from riskpaths.study.project import Project, assignments, load_project

log = logging.getLogger("riskpaths")

_READ_FIRST = (
    "riskpaths reads its files before any rule runs. Call `riskpaths run` from a rule that has "
    "the file as its input, in place of a module or an include"
)


def project_of(host: Host) -> Project:
    """Where it can, this reads the files itself, since Snakemake guesses types and loses lines."""
    files = list(map(local, host.command_line_files))
    if not host.is_embedded:
        return load_project(*files or [Path("config.yaml")], keys=host.command_line_keys)
    if host.moves_paths:
        raise RiskPathsError(
            f"{host.main_file}: the module {host.module} cannot take a prefix. Leave it out, "
            "and set `results` in the module's configuration"
        )
    own = {key for key, x in host.config.items() if host.command_line_config.get(key) != x}
    if host.gives_config or any(map(_is_ours, own)):
        given = f"the `config` of the module {host.module}" if host.module else "the `config`"
        document = Document(Path(f"{given} in {local(host.main_file)}"), as_typed(host.config))
    else:
        document = read_config(files or [Path("config.yaml")], host.command_line_keys)
    config = validated(_without_users_keys(document, host))
    page = local(document.folder / Path(config.results).expanduser() / REPORT)
    words = [
        "snakemake",
        page.as_posix(),
        "--cores",
        "all",
        "--snakefile",
        str(local(host.main_file)),
    ]
    words += ["--configfile", *map(str, files)] if files else []
    words += ["--config", *assignments(host.command_line_keys)] if host.command_line_keys else []
    try:
        return Project(config, document, " ".join(map(quoted, words)))
    except RiskPathsError as error:
        if not re.search("there is no |No such file", str(error)):
            raise
        remedy = f"No rule of yours can make it, since {_READ_FIRST}"
        raise RiskPathsError(f"{str(error).removesuffix('.')}. {remedy}") from None


def warn_of_made_inputs(host: Host, project: Project) -> None:
    """Call this once Snakemake has read all the rules."""
    for path in map(local, project.named.values()):
        if rule := host.maker_of(path):
            log.warning(
                "Warning: your rule %s makes %s, so the results can be out of date: %s.",
                rule, path, _READ_FIRST,
            )  # fmt: skip


def _is_ours(key: str) -> bool:
    return key.casefold() in Config.model_fields


def _without_users_keys(document: Document, host: Host) -> Document:
    """Leave the workflow's other keys to it, but warn of one that may be meant for us."""
    if not isinstance(document.content, dict):
        return document
    others = [key for key in document.content if not _is_ours(key)]
    for key in others:
        near = difflib.get_close_matches(key.casefold(), Config.model_fields, 1, 0.75)
        is_ours_alone = host.gives_config and key not in host.main_config
        if near or is_ours_alone:
            hint = Config.where_it_belongs(key.casefold(), None) or "Take it out"
            remedy = f"Did you mean '{near[0]}'?" if near else hint
            log.warning(
                "Warning: %s: riskpaths ignores this key. %s", document.place((key,)), remedy
            )
    if others:
        log.info("riskpaths leaves these keys to your workflow: %s", listing(others, 10))
    return replace(document, content={k: x for k, x in document.content.items() if _is_ours(k)})


def local(path: Path) -> Path:
    """Return a path from the working folder, whose own name may then hold anything."""
    return Path(os.path.relpath(path))

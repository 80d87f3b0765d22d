"""A package's RO-Crate metadata, in the profile of Workflow RO-Crate that WorkflowHub reads."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from pydantic import TypeAdapter

from riskpaths.core.checksums import Checksum, StoredPath
from riskpaths.errors import RiskPathsError
from riskpaths.regeneration.configuration import CONFIG
from riskpaths.regeneration.inputs import CRATE, README
from riskpaths.regeneration.software import WHEEL
from riskpaths.version import __version__

_SPECIFICATION = "https://w3id.org/ro/crate/1.1"
_PROFILE = "https://w3id.org/workflowhub/workflow-ro-crate/1.0"
# Python's `mimetypes` differs between machines.
_MEDIA = {".csv": "text/csv", ".html": "text/html", ".json": "application/json"}
_MEDIA |= {".md": "text/markdown", ".pdf": "application/pdf", ".png": "image/png"}
_MEDIA |= {".py": "text/x-python", ".svg": "image/svg+xml", ".txt": "text/plain"}
_MEDIA |= {".whl": "application/zip", ".yaml": "application/yaml"}


class Publication(NamedTuple):
    """What only the user can say of a package."""

    authors: Sequence[str] = ()
    licence: str | None = None
    date: str | None = None


def _link(name: str) -> dict[str, str]:
    return {"@id": name if name.startswith("#") else quote(name)}


def metadata(
    title: str,
    publication: Publication,
    checksums: Mapping[str, Checksum],
    withheld: Mapping[str, str],
) -> str:
    """`withheld` has each survey's checksum by its place. A cube counts as one dataset."""
    parts: dict[str, dict[str, Any]] = {}
    for name, checksum in checksums.items():
        if cube := re.match(r"results/[^/]+/\w+\.zarr/", name):
            parts[cube[0]] = {"@type": "Dataset", "name": cube[0], "encodingFormat": "Zarr 3"}
        else:
            media = _MEDIA.get(PurePosixPath(name).suffix.casefold(), "application/octet-stream")
            facts = {"contentSize": str(checksum.size), "sha256": checksum.sha256}
            parts[name] = {"@type": "File", "name": name, "encodingFormat": media, **facts}
    parts[CONFIG] |= {
        "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
        "name": title,
        "programmingLanguage": _link("#riskpaths"),
    }
    parts[README]["about"] = _link("./")
    people = {f"#author-{n}": name for n, name in enumerate(publication.authors, 1)}
    surveys = {f"#survey-{n}": one for n, one in enumerate(withheld.items(), 1)}
    root = {
        "@type": "Dataset",
        "name": title,
        "description": "A replication package: a riskpaths configuration with its inputs, results "
        "and report, and the software that gives them again.",
        "datePublished": publication.date,
        "license": publication.licence or "No licence was stated.",
        "author": list(map(_link, people)),
        "isBasedOn": list(map(_link, surveys)),
        "mainEntity": _link(CONFIG),
        "hasPart": list(map(_link, parts)),
    }
    entities: dict[str, Any] = {
        CRATE: {
            "@type": "CreativeWork",
            "about": _link("./"),
            "conformsTo": [{"@id": _SPECIFICATION}, {"@id": _PROFILE}],
        },
        "./": {key: value for key, value in root.items() if value},
        "#riskpaths": {
            "@type": "ComputerLanguage",
            "name": "riskpaths",
            "version": __version__,
            "url": _link(WHEEL),
        },
        **{key: {"@type": "Person", "name": name} for key, name in people.items()},
        **{
            key: {"@type": "CreativeWork", "name": name, "sha256": checksum}
            | {"description": "A survey whose records are not in this package."}
            for key, (name, checksum) in surveys.items()
        },
        **parts,
    }
    context = [f"{_SPECIFICATION}/context", {"sha256": "http://schema.org/sha256"}]
    graph = [_link(name) | entity for name, entity in entities.items()]
    return json.dumps({"@context": context, "@graph": graph}, indent=1, ensure_ascii=False) + "\n"


def listed_checksums(crate: Path) -> dict[str, Checksum]:
    try:
        files = {
            unquote(entity["@id"]): (int(entity["contentSize"]), entity["sha256"])
            for entity in json.loads(crate.read_bytes())["@graph"]
            if "contentSize" in entity and "sha256" in entity
        }
        return TypeAdapter(dict[StoredPath, Checksum]).validate_python(files)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise RiskPathsError(f"{CRATE} is missing or damaged. Fetch the package again") from None

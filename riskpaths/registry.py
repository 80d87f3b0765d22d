"""The lists of models, designs and fits. General code reaches them only through these."""

from importlib import import_module
from pathlib import Path
from typing import Any

# Each package has `model.MODEL`, and may have `commands.add_to`. The first is the default.
MODELS = {
    "riskpaths": "riskpaths.models.life_course",
    "sterility": "riskpaths.models.sterility",
    "fecundability": "riskpaths.models.fecundability",
    "abortion": "riskpaths.models.abortion",
}
DEFAULT_MODEL = next(iter(MODELS))

# Each is a module of `riskpaths.designs`, with a class `DESIGN`.
DESIGNS = ("grid", "one_at_a_time", "latin_hypercube", "sobol", "morris", "decomposition", "table")

# By the key that marks it. Each module has a class `FIT`.
FITS = {
    "survey": "riskpaths.models.life_course.survey.fit",
    "childless": "riskpaths.models.life_course.published.fit",
    "targets": "riskpaths.calibration.fit",
}

# Its class `MODEL` stands in for a function in the user's own file.
USERS_MODEL = "riskpaths.models.custom.model"

# Its class `MODEL` runs any declaration. The folder `built_in` beside it has those of our own.
DECLARED_MODEL = "riskpaths.models.declared"
DECLARED_FIT = f"{DECLARED_MODEL}.survey.fit"  # takes the key `survey` for those


def declarations() -> dict[str, Path]:
    """Return the built-in declarations by name."""
    folder = Path(__file__).parents[1].joinpath(*DECLARED_MODEL.split("."), "built_in")
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def built_in_model(name: str) -> Any:
    return import_module(f"{MODELS[name]}.model").MODEL


def names_a_declaration(model: str) -> bool:
    name = model.strip().casefold()
    return name.endswith((".yaml", ".yml")) or name in declarations()


def names_a_file(model: str) -> bool:
    return ":" in model or model.casefold().endswith(".py")

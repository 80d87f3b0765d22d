"""The lists of models, designs and fits. General code reaches them only through these."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskpaths.core.design import Design
    from riskpaths.core.fitting import Fit
    from riskpaths.core.model import Model
    from riskpaths.models.custom.model import UsersModel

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


def fit_named(key: str) -> "type[Fit]":
    fit: type[Fit] = import_module(FITS[key]).FIT
    return fit


def model_named(name: str) -> "Model":
    model: Model = import_module(f"{MODELS[name]}.model").MODEL
    return model


def users_model() -> "type[UsersModel]":
    """Return the class that stands in for a function in the user's own file."""
    model: type[UsersModel] = import_module("riskpaths.models.custom.model").UsersModel
    return model


def names_a_file(model: str) -> bool:
    return ":" in model or model.casefold().endswith(".py")


def design_named(name: str) -> "type[Design]":
    design: type[Design] = import_module(f"riskpaths.designs.{name}").DESIGN
    return design

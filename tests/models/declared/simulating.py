"""Make a declared model's rates, simulate them, and judge what comes out."""

import csv
import json
from pathlib import Path

import numpy as np
from scipy import stats

from riskpaths.core.batches import objects
from riskpaths.core.model import Change, Run
from riskpaths.files.numbers import parse_band
from riskpaths.files.yaml_file import parse_yaml
from riskpaths.models.declared import changes
from riskpaths.models.declared.engine.simulation import Simulation, events_in
from riskpaths.models.declared.engine.specification import Histories
from riskpaths.models.declared.model import RATES, DeclaredModel
from riskpaths.models.declared.rates import nested, rates_from
from riskpaths.models.declared.readers.files import checked

DATA = Path(__file__).with_name("data")
FAMILY = (DATA / "family.yaml").read_text()
BY_CHANCE = 1e-4  # that a sound comparison fails, over all its cells


def declared(content):
    """Read a declaration from its text, or from a dict."""
    text = content if isinstance(content, str) else json.dumps(content)
    return checked("model.yaml", parse_yaml(text.encode(), Path("model.yaml"))).declaration


def rates_of(content, **parameters):
    """Each parameter is a number, or its values by band."""
    cells = {
        name: {str(band): x for band, x in own.items()} if isinstance(own, dict) else {"": own}
        for name, own in parameters.items()
    }
    declaration = declared(content)
    return rates_from(declaration, nested(declaration, cells))


def family_parameters():
    parameters = {}
    for row in csv.DictReader((DATA / "usa-2002-rates.csv").read_text().splitlines()):
        parameters.setdefault(row["parameter"], {})[row["band"]] = float(row["value"])
    return parameters


def changed(rates, kind, parameter, value, bands=None):
    """Apply a factor, whose bands are a list of texts for each variable."""
    typed = tuple((name, tuple(map(parse_band, own))) for name, own in (bands or {}).items())
    return changes.perturb(rates, changes.resolve(rates, Change(kind, parameter, (), typed)), value)


def outputs_of(rates, people, replicates=1, sampling="random", seed=1989):
    """Return each output as replicate × its other dimensions."""
    model = DeclaredModel.from_stored("model.yaml", json.loads(rates.declaration.text))
    batch = {RATES: objects([rates])}
    run = Run("simulation", model.coordinates(batch), people, seed, range(replicates), sampling)
    return {name: values[0] for name, values in model.evaluate(batch, run).items()}


def histories_of(rates, people):
    """Return the kernel's lives."""
    simulation, pieces = Simulation(rates), []
    for piece in simulation.pieces(people):
        who, ages, events = events_in(piece)
        pieces.append((piece.starts.copy(), who + piece.first, ages, events))
    starts, *events = map(np.concatenate, zip(*pieces, strict=True))
    return Histories({name: own[starts] for name, own in simulation.space.states.items()}, *events)


def z_scores(values, expected, their_se=0):
    """Compare replicate × cell with what is expected. A cell with no error must be equal."""
    difference = np.ravel(values.mean(axis=0) - expected)
    se = np.ravel(np.hypot(stats.sem(values, axis=0), their_se))
    is_fixed = se < 1e-12
    return np.append(
        difference[~is_fixed] / se[~is_fixed],
        difference[is_fixed & (abs(difference) > 1e-9)] * np.inf,
    )


def is_noise(z, replicates):
    """Tell whether the largest z is within Bonferroni's limit."""
    return np.abs(z).max() < stats.t.isf(BY_CHANCE / 2 / len(z), replicates - 1)

from typing import ClassVar

import numpy as np

from riskpaths.core.cohorts import Library
from riskpaths.core.model import Variable
from riskpaths.core.settings import Setting, SettingsModel
from riskpaths.report.plots import Series, lines
from riskpaths.report.wording import Field

YEARS = np.arange(3)


class Banks(Library):
    """Reads lines of a country, a period, a deposit and a rate of interest."""

    built_in: ClassVar = {"countries": ("mu",), "periods": ("early", "late")}

    def read(self, path, entry, expected):
        lines = map(str.split, path.read_text().splitlines())
        return {(c, p): {"deposit": float(d), "interest": float(i)} for c, p, d, i in lines}

    def names(self, dimension):
        return {names[dimension == "period"]: names[dimension == "period"] for names in self.own[0]}

    def data(self, country, period):
        return self.own[0][country, period]


class Savings(SettingsModel):
    title, source, engines = "savings", "It is invented.", ("exact",)
    settings: ClassVar = {"deposit": Setting(0, "the deposit"), "interest": Setting(0, "interest")}
    dimensions: ClassVar = {"year": Variable("Year", "years")}

    def library(self):
        return Banks()

    def prepare(self, cohort, model_settings):
        return self.from_settings(cohort)

    def variables(self, model_settings):
        balance = Variable("Balance", "coins", ("year",))
        return {"final": Variable("Final balance", "coins"), "balance": balance}

    def coordinates(self, unperturbed):
        return {"year": YEARS}

    def evaluate(self, batch, run):
        balance = batch["deposit"][:, None, None] * (1 + batch["interest"][:, None, None]) ** YEARS
        return {"final": balance[..., -1], "balance": balance}

    def report(self, section):
        coins = section.result.unperturbed(section.focus, "balance")[0]
        series = [Series("", "#0072B2", YEARS, coins)]
        section.chart("", lines("balance", "The balance", Field("Year"), Field("Coins"), series))


MODEL = Savings()

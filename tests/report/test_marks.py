"""A chart says by itself what is projected, and mentions only the marks that can be seen."""

from types import SimpleNamespace

import numpy as np
import pytest

from riskpaths.report.chart import AGE_AXIS
from riskpaths.report.names import Labelling
from riskpaths.report.plots import Series, bars, lines
from riskpaths.report.projections import mark_projected
from riskpaths.report.terms import Cell, FittedTerm
from riskpaths.report.wording import Field

VALUE = Field("%", 1)


def with_margin(margin):
    values = np.array([10.0, 20.0])
    series = Series("", "red", ["A", "B"], values, values - margin, values + margin)
    spec = bars("", "Title", Field(""), VALUE, [series], "Noise (95%)").spec()
    return " ".join(spec["title"]["subtitle"]), {x.get("name"): x for x in spec["layer"]}


def test_an_interval_too_narrow_to_see_is_neither_drawn_nor_mentioned():
    subtitle, layers = with_margin(0.01)
    assert subtitle == "%" and "intervals" not in layers
    assert layers["numbers"]["encoding"]["x"]["field"] == "end"


def test_a_number_never_stands_at_the_end_of_a_whisker():
    subtitle, layers = with_margin(2)
    assert subtitle == "%. Thin lines: noise (95%)." and "intervals" in layers
    assert layers["numbers"]["encoding"]["x"] == {"value": "width"}


@pytest.mark.parametrize(
    ("along", "projected"), [(AGE_AXIS, [0, 0, 1]), (Field("Factor"), [1, 1, 1])]
)
def test_a_curve_by_age_is_projected_only_from_its_age_on(along, projected):
    series = [Series(name, "red", [20, 30, 40], np.ones(3)) for name in ("Old", "Young")]
    mark_projected(chart := lines("", "", along, VALUE, series), {"Young": 30})
    assert list(map(bool, chart.table()["Projected"])) == [0, 0, 0, *projected]
    assert chart.warning.startswith("Dashed: in part a projection, as rates from age 30 on")


def test_a_pooled_band_says_why_its_value_differs():
    def cell(name, band, value, note=""):
        return Cell(name, SimpleNamespace(band=band, value=value, note=note))

    cells = [cell("age 30–35", "30", 0.1)]
    cells += [
        cell("", band, value, "pooled with 30") for band, value in (("35", 0.1), ("40", 0.02))
    ]
    assert list(map(FittedTerm("", "", True, cells, {}).note, cells[1:])) == [
        "pooled with age 30–35",
        "level pooled with age 30–35, and shape taken from all periods",
    ]


def test_groups_do_not_read_as_countries():
    names = Labelling({}, {}, groups=["some_college"])
    assert names.place("some_college") == "in the group “Some college”"
    assert [names.place(x) for x in ("us", "new_zealand")] == ["in the US", "in New Zealand"]

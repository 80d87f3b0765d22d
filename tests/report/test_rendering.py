"""The same chart gives the same SVG and PNG, whatever the process has drawn before."""

import re

import pytest

from riskpaths.report import rendering

SHADED = {
    "title": "Bold type",
    "data": {"values": [{"x": x, "y": x * x} for x in range(4)]},
    "mark": {"type": "circle", "clip": True, "opacity": 0.5},
    "encoding": {
        "x": {"field": "x", "type": "quantitative"},
        "color": {"field": "y", "type": "quantitative"},
    },
}


@pytest.fixture(scope="module")
def drawings():
    return [rendering.render(SHADED, ["png"]) for _ in range(8)]


@pytest.mark.parametrize("kind", ["svg", "png"])
def test_a_chart_always_has_the_same_bytes(drawings, kind):
    assert len({pictures[kind] for pictures in drawings}) == 1


def test_an_svgs_ids_are_distinct_and_its_references_find_them(drawings):
    svg = drawings[-1]["svg"].decode()
    ids = re.findall(r' id="(.*?)"', svg)
    assert {name.rstrip("0123456789") for name in ids} == {"clip", "gradient_"}
    assert sorted(ids) == sorted(set(re.findall(r"url\(#(.*?)\)", svg)))

"""The same chart gives the same bytes, whatever the process has drawn before."""

import re

import pytest
import vl_convert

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
    return [rendering.render(SHADED, ["png", "pdf"]) for _ in range(8)]


@pytest.mark.parametrize("kind", ["svg", "png", "pdf"])
def test_a_chart_always_has_the_same_bytes(drawings, kind):
    assert len({pictures[kind] for pictures in drawings}) == 1


def test_an_svgs_ids_are_distinct_and_its_references_find_them(drawings):
    svg = drawings[-1]["svg"].decode()
    ids = re.findall(r' id="(.*?)"', svg)
    assert {name.rstrip("0123456789") for name in ids} == {"clip", "gradient_"}
    assert sorted(ids) == sorted(set(re.findall(r"url\(#(.*?)\)", svg)))


def objects_of(pdf):
    """Return the trailer as object 0, and each other object from where the index says it is."""
    index, _, trailer = pdf[int(pdf.split()[-2]) :].partition(b"trailer")
    assert index.startswith(b"xref")
    objects = [trailer.partition(b"startxref")[0]]
    for number, start in enumerate(re.findall(rb"(\d{10}) 00000 n\r\n", index), 1):
        heading, _, content = pdf[int(start) :].partition(b"\nendobj")[0].partition(b"\n")
        assert heading == b"%d 0 obj" % number
        objects.append(content)
    assert b"/Size %d\n" % len(objects) in trailer
    return objects


def content_of(objects, number=0):
    """Return an object's lines and stream, with the content of each object that it refers to."""
    keys, _, stream = objects[number].partition(b"\nstream\n")
    lines = [re.split(rb"(\d+) 0 R", line) for line in keys.splitlines() if b"/Parent" not in line]
    return stream, sorted((x[::2], [content_of(objects, int(n)) for n in x[1::2]]) for x in lines)


def test_putting_a_pdf_in_order_keeps_its_content(drawings):
    pdf = vl_convert.svg_to_pdf(drawings[0]["svg"].decode())
    ordered = rendering._in_fixed_order(pdf)
    assert ordered != pdf and content_of(objects_of(ordered)) == content_of(objects_of(pdf))

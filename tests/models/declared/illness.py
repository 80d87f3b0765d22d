"""A small model of illness, to be got wrong in many ways."""

import os

import pytest

from riskpaths.errors import RiskPathsError
from tests.projects import check

DECLARATION = """\
title: illness and death
ages: [50, 90]
tracks:
  health: [well, ill, dead]
  smoking: group
  spells: count
events:
  onset:
    when: {health: well}
    then: {health: ill, spells: next}
    by:
      - age: [50, 60, 70]
      - smoking: all
  recovery:
    when: {health: ill}
    then: {health: well}
  death:
    when: {health: [well, ill]}
    then: {health: dead}
    by:
      - {age: [50, 70], health: all}
      - since health: [0, 1, 5]
outcomes:
  years_ill: {years: {health: ill}}
"""
RATES = """\
parameter,band,value
smoking,never,0.7
smoking,smoker,0.3
onset,50,0.01
onset,60,0.02
onset,70,0.04
onset_by_smoking,never,1
onset_by_smoking,smoker,2
recovery,,0.1
death,50 & well,0.005
death,50 & ill,0.02
death,70 & well,0.04
death,70 & ill,0.09
death_by_since_health,never,1
death_by_since_health,0,2
death_by_since_health,1,1.5
death_by_since_health,5,1.1
"""
CONFIG = """\
parameters: [rates.csv]
women: 1000
replicates: 2
studies:
  a:
    model: illness.yaml
"""


def edited(text, *edits):
    """Replace old texts by new ones, which alternate. An empty old text appends."""
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new) if old else text + new
    return text


def write(folder, declaration=DECLARATION, rates=RATES):
    folder.mkdir(exist_ok=True)
    (folder / "illness.yaml").write_text(declaration, "utf-8")
    (folder / "rates.csv").write_text(rates, "utf-8")
    return folder


def checked(folder, declaration=DECLARATION, rates=RATES, config=CONFIG):
    return check(write(folder, declaration, rates), config)


def with_columns(header, *blocks):
    """Return a table of blocks, each of which is the cells of the further columns and its rows."""
    rows = (f"{cells},{row}" for cells, own in blocks for row in own.splitlines())
    rows = (row for row in rows if not row.endswith("parameter,band,value"))
    return "\n".join([f"{header},parameter,band,value", *rows, ""])


def refusal(folder, declaration=DECLARATION, rates=RATES, config=CONFIG):
    """Return the message, without the folder's path."""
    with pytest.raises(RiskPathsError) as raised:
        checked(folder, declaration, rates, config)
    return str(raised.value).replace(f"{folder}{os.sep}", "")

"""Which event each date is, and what becomes of a history that contradicts itself."""

import json

import numpy as np
import pandas as pd
import pytest

from riskpaths import RiskPathsError
from tests.models.declared.survey.readings import families, read, warnings_of

BORN, INTERVIEW, UNKNOWN = 700, 1240, 9998
START, WEDDING, END = "union{}_start", "union{}_marriage", "union{}_end"
CUT = ("is unknown", "followed up to her last known date")


def woman(*unions, children=()):
    """Each union is its start, its wedding and its end."""
    dates = {f"child{n}": date for n, date in enumerate(children, 1)}
    for n, union in enumerate(unions, 1):
        dates |= {x.format(n): date for x, date in zip((START, WEDDING, END), union, strict=True)}
    return {"birth": BORN, "interview": INTERVIEW} | dates


def life_of(dates, others=None, **keys):
    """Return her events, her faults and when she is last seen, among sound women."""
    if others is None:
        others, dates = (
            families(),
            {"education": "low", "weight": 1, "stratum": 1, "cluster": 1} | dates,
        )
    found = read(
        pd.concat([pd.DataFrame([dates]), others])[[*others, *dates.keys() - set(others)]],
        unknown=UNKNOWN,
        **keys,
    )
    names, own = list(found.blank.declaration.events), found.histories.women == 0
    events = [
        (names[x], month)
        for x, month in zip(found.histories.events[own], found.histories.months[own], strict=True)
    ]
    records = pd.DataFrame(found.sample.records()).query("row == 1")
    follow_up = found.sample.follow_up
    return events, list(zip(records.fault, records.action, strict=True)), follow_up.last_seen[0]


SOUND = {
    "a cohabitation that becomes a marriage": (
        woman((950, 960, 990)),
        [("first_cohabitation", 950), ("marriage", 960), ("separation", 990)],
    ),
    "a wedding that is also the start": (woman((950, 950, None)), [("direct_marriage", 950)]),
    "a wedding with no start": (
        woman((None, 950, 960)),
        [("direct_marriage", 950), ("separation", 960)],
    ),
    "triplets": (
        woman(children=[959, 959, 959]),
        [("first_birth", 950), ("second_birth", 950), ("later_birth", 950)],
    ),
    "later twins": (
        woman(children=[959, 979, 999, 999]),
        [("first_birth", 950), ("second_birth", 970), ("later_birth", 990), ("later_birth", 990)],
    ),
    "children in another order": (
        woman(children=[979, 959]),
        [("first_birth", 950), ("second_birth", 970)],
    ),
    "a union and a conception within one month": (
        woman((950, None, 950), children=[959]),
        [("first_cohabitation", 950), ("first_birth", 950), ("separation", 950)],
    ),
    "a marriage that ends in its first month": (
        woman((950, 950, 950)),
        [("direct_marriage", 950), ("separation", 950)],
    ),
    "a conception in the month of a wedding": (
        woman((940, 950, None), children=[959]),
        [("first_cohabitation", 940), ("first_birth", 950), ("marriage", 950)],
    ),
    "a conception as one union ends and the next starts": (
        woman((940, None, 950), (950, None, None), children=[959]),
        [
            ("first_cohabitation", 940),
            ("separation", 950),
            ("new_cohabitation", 950),
            ("first_birth", 950),
        ],
    ),
    "a wedding that belongs to the next union": (
        woman((940, None, 950), (950, 950, None)),
        [("first_cohabitation", 940), ("separation", 950), ("direct_marriage", 950)],
    ),
    "two whole unions in one month": (
        woman((950, None, 950), (950, None, 950)),
        [
            ("first_cohabitation", 950),
            ("separation", 950),
            ("new_cohabitation", 950),
            ("separation", 950),
        ],
    ),
    "the last nine months": (
        woman((INTERVIEW - 8, None, None), children=[INTERVIEW]),
        [("first_birth", INTERVIEW - 9)],
    ),
}


@pytest.mark.parametrize(("dates", "events"), SOUND.values(), ids=SOUND)
def test_a_sound_history(dates, events):
    assert life_of(dates) == (events, [], INTERVIEW - 9)


TWO_UNIONS = [("first_cohabitation", 940), ("separation", 960), ("new_cohabitation", 960)]
FAULTY = {
    "overlap": (woman((940, None, 970), (960, None, None)), TWO_UNIONS),
    "no end, though another follows": (woman((940, None, None), (960, None, None)), TWO_UNIONS),
    "not in the order": (woman((960, None, None), (940, None, 960)), TWO_UNIONS),
    "fits no event": (woman((960, 950, None)), [("direct_marriage", 950)]),
    "before age 12": (woman((BORN + 130, None, None)), [("first_cohabitation", BORN + 144)]),
    "follows the interview": (woman(children=[959, INTERVIEW + 1]), [("first_birth", 950)]),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_a_repaired_history_is_listed(fault):
    events, ((said, _),), last_seen = life_of(FAULTY[fault][0])
    assert fault in said and (events, last_seen) == (FAULTY[fault][1], INTERVIEW - 9)


BEGUN = [("first_cohabitation", 940)]
CUT_SHORT = {
    "an unknown birth": (
        woman((990, None, None), children=[959, UNKNOWN, 1000]),
        [("first_birth", 950)],
    ),
    "a skipped birth": (woman(children=[959, None, 1000]), [("first_birth", 950)]),
    "an unknown wedding": (woman((940, UNKNOWN, 990)), BEGUN),
    "an unknown end": (woman((940, None, UNKNOWN), (990, None, None), children=[999]), BEGUN),
    "an end before its start": (woman((940, None, 930), (990, None, None)), BEGUN),
    "a wedding after the end": (woman((940, 970, 960)), [*BEGUN, ("marriage", 970)]),
    "an end with no start": (
        woman((940, None, 950), (None, None, 990)),
        [*BEGUN, ("separation", 950)],
    ),
}


@pytest.mark.parametrize(("dates", "events"), CUT_SHORT.values(), ids=CUT_SHORT)
def test_she_is_followed_up_to_her_last_known_date(dates, events):
    found, faults, last_seen = life_of(dates)
    assert (found, last_seen) == (events, events[-1][1])
    assert faults[-1][0].endswith(CUT[0]) and faults[-1][1] == CUT[1]


@pytest.mark.parametrize("dates", [woman(children=[UNKNOWN, 999]), woman((UNKNOWN, 950, None))])
def test_a_first_date_that_is_unknown_leaves_her_out(dates):
    events, ((_, action),), _ = life_of(dates)
    assert not events and action == "left out"


def test_many_faults_are_warned_of_and_swapped_columns_are_refused():
    women = families()
    unended = women.assign(
        union1_end=women.union1_end.mask(women.union2_start.notna() & (women.index < 200))
    )
    assert "has no end, though another follows" in " ".join(warnings_of(unended))
    with pytest.raises(RiskPathsError, match="no columns are swapped"):
        read(women, columns={"union*_start": "union*_end", "union*_end": "union*_start"})


def test_drawn_months_keep_a_history_in_order():
    women = families()
    years = {x: 1900 + (women[x] - 1) // 12 for x in women if x.startswith(("child", "union"))}
    found = read(women.assign(**years))
    assert set(found.sample.records()["action"]) <= {
        "its month is drawn at random",
        "it is moved to that age",
    }
    assert any("100% are years alone" in text for text in found.sample.cautions())


def test_dates_with_no_number_and_events_in_infancy(tmp_path):
    def event(when, then, dates):
        return {
            "when": {"health": when},
            "then": {"health": then},
            "dates": dates,
            "by": [{"age": [0]}],
        }

    events = {
        "onset": event("well", "ill", "Fell ill"),
        "death": event(["well", "ill"], "dead", "died"),
    }
    declaration = {"ages": [0, 40], "tracks": {"health": ["well", "ill", "dead"]}, "events": events}
    declaration["outcomes"] = {"ever_ill": {"ever": "onset"}}
    (model := tmp_path / "illness.yaml").write_text(json.dumps(declaration))
    others = pd.DataFrame({"birth": BORN + np.arange(40), "interview": INTERVIEW})

    def life(ill, died):
        dates = woman() | {"fell_ill": ill, "DIED": died}
        return life_of(dates, others, model=model)[:2]

    assert life(BORN + 3, BORN + 3) == ([("onset", BORN + 3), ("death", BORN + 3)], [])
    assert life(None, 800) == ([("death", 800)], [])
    events, ((_, action),) = life(810, 800)
    assert (events, action) == ([("death", 800)], "that date is passed over")

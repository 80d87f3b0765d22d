"""A second table in a file, however it is marked, never changes a result in silence."""

import logging
from logging.handlers import BufferingHandler

import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskpaths
from riskpaths.study.project import load_project
from tests.examples import tried_on

AGES = ["15-19", "20-24", "25-29", "30-34", "35-39", "40+"]


def cohort(path):
    return riskpaths.read_parameters(path, country="russia", period="pre_transition")


def design(path):
    study = {"design": "table", "table": path, "factors": {"unions": {"scale": "first_union"}}}
    return load_project(keys={"studies": {"s": study}}).rows("s")[1:].tolist()


def fits(path):
    return riskpaths.fit_abortion(path).alpha.tolist()


# Each kind's reader, file name, header and rows. A second table differs in its last column.
KINDS = {
    "parameters": (
        cohort,
        "a",
        "parameter,band,value",
        [f"first_union,{a},0.1" for a in (15, 20, 25, 30)],
    ),
    "life table": (cohort, "a", "age,qx", [f"{age},0.01" for age in range(101)]),
    "OpenM++": (
        cohort,
        "SeparationDurationBaseline",
        "sub_id,dim0,param_value",
        [f"0,{band},0.1" for band in range(5)],
    ),
    "menopause": (
        lambda path: float(riskpaths.sterility(menopause=path).mean_age),
        "a",
        "age,share",
        ["47,0.1", "48,0.3", "49,0.2", "50,0.1"],
    ),
    "design": (design, "a", "id,unions", ["a,0.1", "b,0.3", "c,0.2", "d,0.1"]),
    "long rates": (fits, "a", "age,rate", [f"{age},0.{i + 1}" for i, age in enumerate(AGES)]),
    "wide rates": (fits, "a", f"name,{','.join(AGES)}", ["a,1,2,3,4,5,0.6", "b,6,5,4,3,2,0.1"]),
    "population": (
        lambda path: riskpaths.natural_standard(path).k.tolist(),
        "a",
        "age,births,women,in_union",
        [f"{age},10,1000,0.5" for age in AGES],
    ),
}
LABELS = {
    "sex": ("Male", "Female"),
    "country": ("Mu", "Atlantis"),
    "Region": ("North", "South"),
    "Year": ("1990", "2000"),
    "set_name": ("Default", "Variant"),
    "Dim1": ("low", "high"),
}


def stacked(header, first, second, column, labels, leading):
    rows = zip(
        [header, *first, *second],
        [column] + [labels[0]] * len(first) + [labels[1]] * len(second),
        strict=True,
    )
    return [f"{label},{row}" if leading else f"{row},{label}" for row, label in rows]


def under_headings(header, first, second, column, labels, leading):
    titles = [f"{column} is {label}" for label in labels]
    return [titles[0], header, *first, "", titles[1], *([header] if leading else []), *second]


def repeated(header, first, second, *_):
    return [header, *first, header, *second]


def side_by_side(header, first, second, column, labels, leading):
    twin = header if leading else ",".join(f"{name}.1" for name in header.split(","))
    over = [f"{labels[0]}{',' * (header.count(',') + 2)}{labels[1]}"] if leading else []
    return [*over, *(f"{a},,{b}" for a, b in zip([header, *first], [twin, *second], strict=False))]


def unheaded(header, first, second, *_):
    return [header, *(f"{a},,{b}" for a, b in zip(first, second, strict=False))]


def outcome(read, path, rows):
    """Return the result, or None for a refusal, and what was said."""
    path.write_text("\n".join(rows))
    log, said = logging.getLogger("riskpaths"), BufferingHandler(1000)
    log.addHandler(said)
    try:
        return read(path), [record.getMessage() for record in said.buffer]
    except riskpaths.RiskPathsError as error:
        return None, [str(error)]
    finally:
        log.removeHandler(said)


@pytest.mark.parametrize("kind", KINDS)
@tried_on(60)
@given(
    st.sampled_from([stacked, under_headings, repeated, side_by_side, unheaded]),
    st.sampled_from(list(LABELS)),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_no_silent_difference(tmp_path_factory, kind, layout, column, leading, swapped, split):
    read, name, header, rows = KINDS[kind]
    path = tmp_path_factory.getbasetemp() / f"{name}.csv"
    clean, said = outcome(read, path, [header, *rows])
    assert clean is not None and not said
    first, second = rows, [f"{row}7" for row in rows]
    if split and column != "Dim1":  # each table has half of the rows, so none is a duplicate
        first, second = first[: len(rows) // 2], second[len(rows) // 2 :]
    first, second = (second, first) if swapped else (first, second)
    found, said = outcome(
        read, path, layout(header, first, second, column, LABELS[column], leading)
    )
    if said:
        return
    # Silence is right only where the result has both tables, each as it is when read alone.
    if kind.endswith("rates"):
        labels = riskpaths.fit_abortion(path).drop(columns="name", errors="ignore")
        assert labels.iloc[:, :-3].nunique().tolist() == [2]  # one column names the tables
    else:
        assert (kind, layout, column) == ("design", stacked, "Dim1")
    one, other = (outcome(read, path, [header, *own])[0] for own in (first, second))
    assert found == one + other


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("column", ["Region", "Year", "set_name", "Dim1"])
def test_a_column_with_one_value_changes_nothing(tmp_path, kind, column):
    read, name, header, rows = KINDS[kind]
    labelled = stacked(header, rows, [], column, LABELS[column], leading=True)
    path = tmp_path / f"{name}.csv"
    assert outcome(read, path, labelled) == outcome(read, path, [header, *rows])

"""What is written reads back, and what is mangled gives our error and no other."""

import re
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskpaths import Parameters, RiskPathsError, Schedule, UnionRisks, read_parameters
from riskpaths.models.life_course.cohort_batches import check_values, to_batch
from riskpaths.models.life_course.exporting import export_cohort
from riskpaths.models.life_course.parameters import check_shape
from riskpaths.models.life_course.readers.openmpp import layout
from tests.examples import tried_on
from tests.models.life_course.readers.test_parameter_table import life_table
from tests.models.life_course.reference import CASES
from tests.models.life_course.strategies import cohorts
from tests.models.life_course.support import assert_same_hazards
from tests.projects import check, pipeline_of

NAMES = st.sampled_from(["=1+1", "<b>", "$x$", 'a "b", c', "{x}", "България", "NO", "-5", "#1"])


def check_parameters(cohort):
    check_shape(cohort)
    check_values(to_batch(cohort))


@st.composite
def fitting_cohorts(draw):
    def on(edges, highest=5):
        chosen = sorted(draw(st.sets(st.sampled_from(edges), min_size=1, max_size=8)))
        return Schedule(chosen, [draw(st.floats(0, highest)) for _ in chosen])

    pregnancy = on(layout.AGES)
    return Parameters(
        Schedule((*pregnancy.edges, 100), (*pregnancy.values, 0)),
        UnionRisks(*(draw(st.floats(0, 5)) for _ in range(6))),
        on(layout.AGES),
        on(layout.UNION_YEARS),
        on(layout.SEPARATED_YEARS),
        on(layout.UNION_YEARS),
        on(layout.LIFE, 1) if draw(st.booleans()) else None,
    )


def round_trip(cohort, name, file):
    with tempfile.TemporaryDirectory() as folder:
        export_cohort(cohort, name, "1990", Path(folder, file))
        return read_parameters(Path(folder, file), country=name, period=1990)


@pytest.mark.parametrize("file", ["a.csv", "a.tsv", "a.xlsx"])
@given(cohorts(), NAMES)
@tried_on(40)
def test_our_table_holds_any_cohort(file, cohort, name):
    assert round_trip(cohort, name, file) == cohort


@pytest.mark.parametrize("file", ["a.dat", "folder"])
@given(fitting_cohorts())
@tried_on(40)
def test_openmpp_files_hold_a_cohort_that_fits(file, cohort):
    assert_same_hazards(round_trip(cohort, "mu", file), cohort)


PIECES = [
    *(c.encode() for c in "\"',;\t\n\r\0(){}[]=-*&:!%é∞"),
    b"\xff",
    b"1e999",
    b"nan",
    b"/*",
    b"",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)),
    min_size=1,
    max_size=5,
)


def mangle(data, edits):
    for where, length, piece in edits:
        start = int(where * len(data))
        data = data[:start] + piece + data[start + length :]
    return data


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for target in ("a.csv", "a.xlsx", "a.dat", "."):
        export_cohort(CASES["russia-pre"], "russia", "pre_transition", folder / target)
    (folder / "UnionStatusPreg1.value.csv").write_text("1, 2, 3\n4, 5, 6.5")
    (folder / "life.txt").write_text(life_table(lambda _: {0: 0.1, "1-4": 0.2, "5+": 1}))
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "a.csv",
        "a.xlsx",
        "a.dat",
        "UnionDurationBaseline.csv",
        "UnionStatusPreg1.value.csv",
        "life.txt",
    ],
)
@given(EDITS)
@tried_on(150)
def test_a_mangled_file_reads_to_a_valid_cohort_or_gives_our_error(files, name, edits):
    (files / "bad").mkdir(exist_ok=True)
    (files / "bad" / name).write_bytes(mangle((files / name).read_bytes(), edits))
    options = {"country": "russia", "period": "pre_transition"}
    try:
        found = read_parameters(
            files / "bad" / name, year=1990 if "life" in name else None, **options
        )
    except RiskPathsError as error:
        assert name in str(error) or "Did you mean" in str(error)
    else:
        check_parameters(found)


@pytest.fixture(scope="module")
def configuration(files):
    """The default one. Its fit is stored, and so is only solved again where an edit changes it."""
    text = (Path(__file__).parents[4] / "config.yaml").read_bytes()
    text = re.sub(rb"samples: \d+", b"samples: 4", text)
    for fit in pipeline_of(files, text).fits.values():
        fit.claim()
        fit.publish(fit.build(forced=False), None)
    return text


@given(EDITS)
@tried_on(300)
def test_a_mangled_configuration_gives_our_error_and_no_other(files, configuration, edits):
    with suppress(RiskPathsError):
        assert check(files, mangle(configuration, edits)).planned

"""A study's `headline` chooses what its findings speak of, and changes no result."""

import json

import pytest

from riskpaths import RiskPathsError
from riskpaths.report.drawing import compose_study
from tests.projects import check, pipeline_of, run_stages

EXACT = "engine: exact, outputs: headline, countries: russia"
FACTOR = "factors: {f: {scale: pregnancy, values: [2]}}"
RANGE = "samples: 4, factors: {f: {scale: pregnancy, range: [1, 2]}}"
OWN = "def model(rate=1.0):\n    return {'cost': rate, 'gain': 2 * rate}\n"


def study(keys, headline=None):
    chosen = f", headline: {json.dumps(headline)}" if headline else ""
    return f"studies: {{s: {{{keys}{chosen}}}}}"


def composed(folder, text):
    """Return the section from the stored result, which must still be up to date."""
    pipeline = pipeline_of(folder, text)
    assert not pipeline.to_run
    return compose_study(pipeline.results / "s", pipeline.studies["s"].placement)


@pytest.mark.parametrize(
    "design",
    [
        "design: grid",
        FACTOR,
        "design: decomposition",
        f"design: one_at_a_time, {FACTOR}",
        f"design: latin_hypercube, {RANGE}",
        f"design: morris, {RANGE}",
    ],
)
def test_it_leads_the_findings_and_the_charts_of_a_stored_result(tmp_path, design):
    keys = f"{EXACT}, {design}"
    results = run_stages(tmp_path, study(keys))
    assert (
        "headline"
        not in json.loads((results / "s/manifest.json").read_text())["configuration"]["study"]
    )
    assert "childless" in composed(tmp_path, study(keys)).section.findings[0].casefold()
    before = pipeline_of(tmp_path).studies["s"].figures.digest

    part = composed(tmp_path, study(keys, "Mean_Age_At_Pregnancy"))
    assert "mean age" in part.answer.casefold()
    assert "childless" not in part.answer.casefold()
    figure = part.section.figures[0] if part.section.figures else part.lead_figure
    assert figure.menus["Outcome"][0].startswith("Mean age")
    assert pipeline_of(tmp_path).studies["s"].figures.digest != before

    both = composed(tmp_path, study(keys, ["mean_age_at_pregnancy", "childlessness"]))
    first, second = map(str.casefold, both.section.findings[:2])
    assert "mean age" in first
    assert "childless" in second


def test_it_leads_a_declared_models_section(tmp_path):
    keys = "model: family, women: 200, replicates: 2, resamples: 0"
    run_stages(tmp_path, study(keys))
    part = composed(tmp_path, study(keys, "age_at_first_birth"))
    assert "mean age at first birth" in part.answer
    assert "children per woman" not in part.answer
    assert part.section.definition.startswith("“Mean age at first birth” is")


def test_a_wrong_name_is_refused(tmp_path):
    with pytest.raises(
        RiskPathsError, match=r"headline.*unknown outcome 'childles'.*childlessness"
    ):
        check(tmp_path, study(EXACT, "childles"))


def test_a_users_model_is_checked_before_it_runs_and_once_it_is_stored(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    keys = "model: own.py:model"
    for _ in range(2):
        with pytest.raises(RiskPathsError, match=r"headline.*unknown outcome 'gains'"):
            pipeline_of(tmp_path, study(keys, "gains"))
        run_stages(tmp_path, study(keys))
    assert composed(tmp_path, study(keys, "gain")).answer.startswith("Gain")

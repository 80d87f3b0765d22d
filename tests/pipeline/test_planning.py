"""Planning computes nothing, and a result is out of date only when what decides it has changed."""

import logging
import pickle
import re
import shutil

import pytest

from riskpaths.calibration.fit import TargetsFit
from riskpaths.core.digests import PACKAGE
from riskpaths.models.life_course.published.fit import CurveFit
from riskpaths.models.life_course.survey.fit import SurveyFit
from riskpaths.study import progress
from tests.pipeline.test_fits import with_survey
from tests.pipeline.test_workflow import jobs_in, snakemake
from tests.projects import command, invoke, pipeline_of, run_stages, write_config

MODEL = """
from pathlib import Path

def f(x=1.0):
    with Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    return {"y": 2 * x}
"""
ONE = "engine: exact, outputs: headline"
CONFIG = f"""
fits:
  surveyed: {{survey: women.csv, country: mu, period: a, resamples: 2}}
  curve: {{childless: curve.csv, start: {{country: russia, period: pre_transition}}}}
  wish:
    start: {{country: mu, period: a}}
    targets: {{childlessness: 0.2}}
    factors: {{rate: {{scale: pregnancy, range: [0.1, 2]}}}}
  solved: {{model: "own.py:f", targets: {{y: 3}}, factors: {{x: {{set: x, range: [0, 5]}}}}}}
studies:
  of_survey: {{cohorts: surveyed, {ONE}}}
  of_curve: {{cohorts: curve, {ONE}}}
  of_wish: {{cohorts: wish, {ONE}}}
  simulated: {{countries: russia, periods: pre_transition, women: 10, outputs: headline}}
  sterile: {{model: sterility, outputs: headline}}
  own: {{model: "own.py:f"}}
"""


def project_in(folder):
    (with_survey(folder) / "own.py").write_text(MODEL)
    (folder / "curve.csv").write_text("age,childless\n20,0.8\n30,0.3\n41,0.2\n")
    return write_config(folder, CONFIG).parent


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = project_in(tmp_path_factory.mktemp("planning"))
    run_stages(folder, report=True)
    (folder / "calls").unlink()
    return folder


@pytest.fixture
def no_fitting(monkeypatch):
    for kind in (SurveyFit, CurveFit, TargetsFit):
        monkeypatch.setattr(kind, "compute", lambda _: pytest.fail("a fit was computed"))


@pytest.mark.usefixtures("no_fitting")
def test_a_dry_run_fits_nothing_and_calls_no_model(tmp_path):
    said = invoke("run", project_in(tmp_path), "--dry-run")
    assert "of_wish: would run, because surveyed and wish would be fitted" in said
    assert said.count("would be fitted, because it has no finished result") == 4
    jobs = jobs_in(snakemake(tmp_path, "--dry-run"))
    assert (jobs["compute_fit"], jobs["sweep"]) == (4, 6)
    assert not (tmp_path / "calls").exists() and not (tmp_path / "results").exists()


@pytest.mark.usefixtures("no_fitting")
def test_nor_does_a_run_with_nothing_to_do(finished):
    assert "Nothing to do" in invoke("run", finished)
    assert "would run 1 scenario, because of --force" in invoke(
        "run", finished, "--dry-run", "--force"
    )
    assert not (finished / "calls").exists()


def test_check_does_both_and_says_so(tmp_path):
    said = invoke("check", project_in(tmp_path))
    assert "this fits surveyed, curve, wish and solved" in said and "this calls own.py:f" in said
    assert "The targets are met at x = 1.5" in said and not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("edited", "stale"),
    [
        ("files/tables.py files/finding.py files/headers.py report/templates/report.css", []),
        ("models/life_course/readers/parameter_table.py models/sterility/readers.py", []),
        ("models/life_course/published/reading.py", []),
        ("surveys/dates.py", ["surveyed", "wish", "of_survey", "of_wish"]),
        ("models/life_course/published/solving.py", ["curve", "of_curve"]),
        ("calibration/solving.py", ["wish", "solved", "of_wish"]),
    ],
)
def test_edited_code_reruns_only_what_it_decides(finished, tmp_path, edited, stale):
    folder = shutil.copytree(finished, tmp_path / "copy")
    copy = shutil.copytree(PACKAGE, folder / "riskpaths")  # found first, from the working folder
    for source in edited.split():
        with (copy / source).open("a") as file:
            file.write("EDITED = True\n")
    said = command("run", "--dry-run", cwd=folder).stdout
    assert re.findall(r"(\w+): would", said) == stale and "The report would be written" in said


def test_a_reader_that_reads_other_values_refits(finished, monkeypatch):
    from riskpaths.models.life_course.published import fit

    def halved(*arguments, read=fit.read_curves):
        curves = read(*arguments)
        for curve in curves.by_name.values():
            curve.shares[:] /= 2
        return curves

    monkeypatch.setattr(fit, "read_curves", halved)
    assert pipeline_of(finished).to_run == ["curve", "of_curve"]


def test_a_pickled_pipeline_holds_no_respondent(tmp_path):
    pipeline = pipeline_of(project_in(tmp_path))
    births = pipeline.fits["surveyed"].fit.sample.follow_up.birth
    assert births[:4].tobytes() in pickle.dumps(births)
    assert births[:4].tobytes() not in pickle.dumps(pipeline)


def test_a_long_fit_shows_its_progress(tmp_path, monkeypatch, caplog):
    for name in ("_SECONDS_BETWEEN_LINES", "_SECONDS_BETWEEN_REMINDERS"):
        monkeypatch.setattr(progress, name, 0.002)
    caplog.set_level(logging.INFO, "riskpaths")
    text = "fits: {a: {survey: women.csv, resamples: 2000}}"
    pipeline_of(with_survey(tmp_path), text).project.fits.compute("a")
    assert re.search(r"a: fitting, [\d,]+/2,000 resamples", caplog.text)


def test_a_mistake_that_only_a_fit_can_show_stops_the_run_before_any_sweep(tmp_path):
    factors = "{a: {scale: pregnancy, bands: [16], values: [2]}}"
    studies = f"studies: {{first: {{model: sterility}}, s: {{factors: {factors}}}}}"
    write_config(with_survey(tmp_path), f"fits: {{a: {{survey: women.csv}}}}\n{studies}")
    done = command("run", "--cores", "2", cwd=tmp_path)
    assert "studies.s.factors.a: for a, all, no band of pregnancy starts at 16" in done.stderr
    assert done.returncode == 1 and not list(tmp_path.glob("results/.work/builds/*/*/cube.zarr"))


@pytest.mark.long
def test_a_fits_table_is_a_target_before_it_is_made_and_after_it_is_stale(tmp_path):
    text = "fits: {a: {survey: women.csv, resamples: 0}}"
    write_config(with_survey(tmp_path), text)
    assert "sweep" not in jobs_in(snakemake(tmp_path, "results/a/rates.csv"))
    assert "resample" not in (tmp_path / "results/a/rates.csv").read_text()
    write_config(tmp_path, text.replace("0", "2"))
    snakemake(tmp_path, "results/a/rates.csv")
    assert "resample" in (tmp_path / "results/a/rates.csv").read_text()

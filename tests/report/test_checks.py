"""The report's check of the simulation against the exact engine."""

from riskpaths.models.life_course.engines import exact
from tests.projects import run_stages


def test_the_check_tells_of_a_wrong_engine(tmp_path, monkeypatch):
    right = exact.expect_totals

    def wrong(batch, coordinates):
        return right(batch | {"first_union": batch["first_union"] * [1, 1.03]}, coordinates)

    monkeypatch.setattr(exact, "expect_totals", wrong)
    results = run_stages(tmp_path, "countries: russia", report=True)
    page = (results / "report.html").read_text("utf-8")
    assert "DOES NOT agree" in page.partition("<section")[0]

"""A parameter table in the same configuration as a fit."""

from tests.models.declared.survey.readings import families
from tests.projects import check

CONFIG = """\
parameters: [shares.csv]
fits:
  mine: {survey: women.csv, model: family, resamples: 0}
studies:
  a: {model: family}
"""


def test_a_table_that_a_fit_leaves_unused_is_warned_of(tmp_path, warned):
    families().to_csv(tmp_path / "women.csv", index=False)
    shares = "parameter,band,value\neducation,low,0.1\neducation,middle,0.1\neducation,high,0.8\n"
    (tmp_path / "shares.csv").write_text(shares, "utf-8")
    check(tmp_path, CONFIG + "  b: {model: family, countries: [usa], periods: [born_1960_69]}\n")
    assert not any("shares.csv" in warning for warning in warned())
    check(tmp_path, CONFIG)
    assert any("shares.csv, as a fit's cohorts take no rates" in warning for warning in warned())

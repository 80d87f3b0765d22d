"""Numbered columns and groups, however a file names, codes and stores them."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from riskpaths import RiskPathsError, registry
from riskpaths.study.project import load_project
from riskpaths.surveys.dates import Known
from tests.models.declared.survey.readings import (
    assert_read_as,
    dates_in,
    families,
    read,
    warnings_of,
    year_and_month,
)
from tests.projects import (
    assert_same_bits,
    command,
    cube,
    pipeline_of,
    run_stages,
    write_config,
)
from tests.surveys.clean import FORMS

LEVELS = {1: "low", 2: "middle", 3: "high"}


def renamed(form):
    return families().rename(columns=lambda x: form(int(x[5:])) if x.startswith("child") else x)


def written(form, names=None):
    women = families()

    def write(code):
        return None if np.isnan(code) else form(*year_and_month(int(code)))

    return women.assign(**{name: women[name].map(write) for name in names or dates_in(women)})


def with_cells(name, value, count):
    """Give a late column's first dates another value."""
    column = families()[name].astype(object)
    column[column.dropna().index[:count]] = value
    return families().assign(**{name: column})


@pytest.mark.parametrize(
    ("title", "pattern"),
    [
        ("kid{}_dob", "kid*_dob"),
        ("W2_Q31_{:02}_V4", "w2_q31_*_v4"),
        ("Child #{} (born)", "Child #* (born)"),
        ("CHILD{:03}", None),
    ],
)
def test_a_pattern_finds_its_columns(title, pattern):
    women = renamed(title.format).assign(child1_sex=np.nan, kid1_dob_flag=1)
    assert_read_as(women[women.columns[::-1]], columns={"child*": pattern} if pattern else {})


def test_columns_may_be_pairs_or_lists_or_be_named_singly():
    women, children = families(), dates_in(families(), "child")
    pairs = {
        f"k{x[5:]}{part}": own
        for x in children
        for part, own in zip("ym", year_and_month(women[x]), strict=True)
    }
    assert_read_as(women.drop(columns=children).assign(**pairs), columns={"child*": ["k*y", "k*m"]})
    letters = renamed(lambda n: f"q{chr(96 + n)}")
    assert_read_as(letters, columns={"child*": dates_in(letters, "q")})
    assert_read_as(women.rename(columns={"child2": "second"}), columns={"child2": "second"})
    assert_read_as(renamed(lambda n: f"child{n - 1}"))
    assert_read_as(renamed(lambda n: f"child{10 * n}"))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda x: x.assign(child01=x.child2), {}, "child1 and child01 have the same number"),
        (lambda x: x, {"columns": {"child*": "kid*"}}, r"there is no column 'kid\*'"),
        (lambda x: x, {"columns": {"union*_end": "none"}}, "It has the dates for `model: births`"),
        (
            lambda x: x.drop(columns="education"),
            {},
            "no column 'education', for the model's groups",
        ),
        (lambda x: x.assign(sex=1 + x.index % 2), {}, "the column sex has several values"),
        (
            lambda x: x.assign(id=x.index).iloc[[*x.index, *x.index[:99]]],
            {},
            "one row for each woman",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(change, keys, message):
    with pytest.raises(RiskPathsError, match=message):
        read(change(families()), **keys)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda x: x.drop(columns=dates_in(x, "child")[2:]), "child2, which is the last column"),
        (lambda x: x.drop(columns="child2"), "in child3, but there is no column for child2"),
        (lambda x: x.drop(columns="child1"), "in child2, but there is no column for child1"),
        (lambda x: x.drop(columns="union2_marriage"), "no column for union2_marriage"),
        (
            lambda x: x.assign(**dict.fromkeys(dates_in(x, "child")[2:], np.nan)),
            "child3 has no date",
        ),
        (
            lambda x: x.loc[x.index.repeat(x.filter(like="child").count(axis=1).clip(1))],
            r"child\*.* repeat another row's",
        ),
        (lambda x: x[x.child1.notna()], "Every woman in the survey has had that event, by child1"),
    ],
)
def test_what_is_doubtful_is_warned_of(change, warning):
    assert re.search(warning, " ".join(warnings_of(change(families()))))


def test_empty_late_columns_and_men_change_nothing():
    women = families()
    assert_read_as(
        women.assign(**{f"child{n}": np.nan for n in range(len(dates_in(women, "child")) + 1, 21)})
    )
    assert_read_as(pd.concat([women.assign(sex="Female"), women[:99].assign(sex="Male")]))
    assert_read_as(pd.concat([women.assign(q1=2), women[:99].assign(q1=1)]), where={"q1": 2})


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_date_holds_in_the_sparse_columns_too(form):
    assert_read_as(written(FORMS[form]))


@pytest.mark.parametrize("form", [lambda y, m: y, lambda y, m: y + 0.5])
def test_years_alone_are_seen_in_the_sparse_columns_too(form):
    women = written(FORMS["decimal"]).assign(**written(form).filter(like="child"))
    dates = read(women).sample.surveys[0].dates
    assert 0 < women.child7.count() < 12
    assert (dates["child7"].known[women.child7.notna()] == Known.YEAR).all()


def test_januaries_in_a_sparse_column_are_months():
    women = written(FORMS["decimal"])
    last = dates_in(women, "child")[-1]
    plain = families().assign(**{last: families()[last] + 12 - (families()[last] - 1) % 12})
    plain[last] = plain[last].clip(upper=1237)
    assert_read_as(women.assign(**{last: 1900 + (plain[last] - 1) / 12}), plain)


@pytest.mark.parametrize("code", [9999, 99, -1, 999, "1970-01", ".a", "NA"])
def test_a_code_in_a_sparse_column_is_refused_until_it_is_listed(code):
    women = with_cells("child4", code, 6)
    with pytest.raises(RiskPathsError, match=f"column child4: the column has {code}"):
        read(women)
    actions = read(women, unknown=code).sample.records()["action"]
    assert list(actions).count("followed up to her last known date") >= 6  # 999 is a date too


@pytest.mark.parametrize("code", ["1970-01", 888, 999])
def test_a_code_that_is_rare_in_each_column_is_seen_in_them_all(code):
    women = families().astype(object)
    for n, name in enumerate(["child3", "child4", "child5", "child6"]):
        women.loc[families()[name].dropna().index[n::4][:3], name] = code
    with pytest.raises(RiskPathsError, match=f"the column has {code}"):
        read(women)


def test_month_codes_with_a_thousands_separator_are_no_dates():
    with pytest.raises(RiskPathsError, match=r"column interview: .*(no dates|1\.242)"):
        read(written(lambda y, m: f"{FORMS['codes'](y, m):,}"))


@pytest.mark.parametrize("kind", ["dta", "sav", "xport", "xlsx", "parquet", "csv"])
def test_every_format(kind, tmp_path):
    women, path = with_cells("child4", 9998, 2), tmp_path / f"women.{kind}"
    plain, keys = women.assign(child4=women.child4.replace(9998, "don't know")), {}
    coded = women.assign(education=women.education.map({b: a for a, b in LEVELS.items()}))
    labels = {"education": LEVELS}
    if kind == "dta":
        coded["child4"] = coded.child4.replace(9998, "a")
        labels["child4"] = {"a": "Don't know"}
        pyreadstat.write_dta(
            coded, path, variable_value_labels=labels, missing_user_values={"child4": ["a"]}
        )
    elif kind == "sav":
        labels["child4"] = {9998: "Refused"}
        pyreadstat.write_sav(
            coded.astype(float),
            path,
            variable_value_labels=labels,
            missing_ranges={"child4": [9998]},
        )
    else:
        women, keys = women.astype({"child4": float}), {"unknown": 9998}
        if kind == "xport":
            pyreadstat.write_xport(women, path)
        else:
            getattr(women, f"to_{kind}".replace("xlsx", "excel"))(path, index=False)
    assert assert_read_as(path, plain, **keys).groups.names == list(LEVELS.values())


def test_groups_may_be_renamed_or_left_out_and_none_may_be_one():
    women = families()
    assert_read_as(women.rename(columns={"education": "Edu 3"}), columns={"education": "edu_3"})
    assert read(women, columns={"education": "none"}).groups.names == ["all"]
    levels = {"low": "None", "middle": "Primary", "high": "Secondary"}
    found = assert_read_as(women.assign(education=women.education.map(levels)))
    assert found.groups.names == list(levels.values())
    refused = read(women.assign(education=women.education.mask(women.index < 6, "Refused")))
    assert refused.groups.names == list(LEVELS.values()) and (~refused.sample.kept).sum() == 6


def test_the_sex_may_be_the_group(tmp_path):
    text = registry.declarations()["births"].read_text().replace("education", "sex")
    (model := tmp_path / "parents.yaml").write_text(text)
    found = read(families().assign(sex=["female", "male"] * 300), model=model)
    assert found.groups.names == ["female", "male"] and found.sample.used.sum() == 600


def test_pooled_files_may_differ_in_their_columns_but_not_in_their_groups():
    one, other = families(), families(400, 2).assign(child19=np.nan)
    pooled, whole = read(one, other), read(pd.concat([one, other]))
    np.testing.assert_equal(tuple(pooled.histories), tuple(whole.histories))
    assert not warnings_of(one, other.assign(education=other.education.str.upper()))
    assert "nobody in middle" in " ".join(warnings_of(one, other.replace("middle", "medium")))
    with pytest.raises(RiskPathsError, match="it has none of the groups of table 1"):
        read(one, other.assign(education=other.index % 3))


def test_cohorts_by_columns_and_by_age():
    women = families().assign(land=["north", "south"] * 300, wave=[1] * 300 + [2] * 300)
    sample = read(women, country={"column": "land"}, period={"column": "wave"}, min_age=35).sample
    old = women[women.interview - women.birth >= 12 * 35]
    counts = {(x.country, int(x.period)): x.women.sum() for x in sample.domains}
    assert counts == old.groupby(["land", "wave"]).size().to_dict()


def test_a_rare_value_is_never_shown():
    for women in (
        with_cells("child4", "Anna Smith", 1),
        families().assign(
            education=families().education.mask(families().index == 7, "Smith College")
        ),
    ):
        with pytest.raises(RiskPathsError, match=r"row \d+, column") as refusal:
            read(women)
        assert "Smith" not in str(refusal.value)


PROJECT = """
women: 2000
replicates: 2
fits: {mine: {survey: women.csv, model: "MODEL", resamples: 3}}
studies: {base: {resample_women: 500}}
"""


def project_in(folder):
    (model := folder / "kids.yaml").write_text(registry.declarations()["births"].read_text())
    women = families().assign(
        id=[f"resp-{n}" for n in range(600)], weight=families().weight + 0.000123
    )
    women.replace("low", "none").to_csv(folder / "women.csv", index=False)
    return write_config(folder, PROJECT.replace("MODEL", model.as_posix()))


@pytest.mark.long
def test_a_stored_fit_is_private_verifies_and_follows_its_declaration(tmp_path):
    config = project_in(tmp_path)
    (fit,) = load_project(config).fits.by_name.values()
    assert fit.cohort_names() and len(pickle.dumps(fit)) < 8 * families().size / 4
    results = run_stages(tmp_path)
    for path in (x for x in results.rglob("*") if x.suffix in (".json", ".csv")):
        assert not re.search(
            rf"{re.escape(str(tmp_path))}|resp-\d|\.\d\d0123\b", path.read_text()
        ), path
    assert (
        json.loads((results / "mine/manifest.json").read_text())["configuration"]["model"]
        == "kids.yaml"
    )
    assert "the files are intact" in command("verify", results / "mine").stdout

    model = tmp_path / "kids.yaml"
    model.write_text(f"# A remark\n{model.read_text()}")
    assert pipeline_of(tmp_path).fits["mine"].result.is_current()
    model.write_text(model.read_text().replace("[2, 3, 4, 6]", "[2, 3]"))
    assert not pipeline_of(tmp_path).fits["mine"].result.is_current()

    (again := tmp_path / "again").mkdir()
    (again / "kids.yaml").write_text(registry.declarations()["births"].read_text())
    entry = f"parameters: [{{path: '{results}/mine/rates.csv', model: kids.yaml}}]"
    text = re.sub("fits: .*", lambda _: entry, PROJECT).replace(
        "{resample", "{model: kids.yaml, resample"
    )
    assert_same_bits(cube(results / "base"), cube(run_stages(again, text) / "base"))


@pytest.mark.long
def test_a_dry_run_computes_nothing(tmp_path):
    done = command("run", project_in(tmp_path), "--dry-run")
    assert done.returncode == 0, done.stderr
    assert "mine" in done.stdout + done.stderr and not list(tmp_path.rglob("rates.csv"))

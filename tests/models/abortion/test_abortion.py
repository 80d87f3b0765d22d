"""Avdeyev's (1992) clusters, types and fits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskpaths
from riskpaths.models.abortion.patterns import TYPES, graduate
from tests.projects import invoke

GROUPS = ["15-19", "20-24", "25-29", "30-34", "35-39", "40+"]
# The means of the paper's 16 first-stage clusters, in hundredths.
CLUSTERS = pd.DataFrame(
    [
        (2, 16, "north_atlantic", 28, 31, 20, 12, 7, 3),
        (1, 19, "north_atlantic", 25, 27, 19, 14, 10, 5),
        (10, 2, "north_atlantic", 16, 22, 18, 16, 15, 13),
        (11, 8, "north_atlantic", 22, 24, 16, 14, 13, 12),
        (7, 25, "north_atlantic", 17, 23, 20, 18, 14, 8),
        (8, 33, "north_atlantic", 24, 23, 18, 15, 13, 7),
        (5, 5, "scandinavian", 11, 16, 19, 21, 20, 13),
        (16, 2, "scandinavian", 3, 13, 22, 26, 22, 15),
        (9, 4, "scandinavian", 6, 15, 23, 24, 20, 12),
        (12, 3, "central_european", 6, 24, 28, 23, 14, 5),
        (4, 22, "central_european", 7, 21, 26, 23, 16, 7),
        (13, 1, "central_european", 12, 25, 24, 21, 14, 4),
        (6, 14, "central_european", 12, 19, 21, 21, 18, 9),
        (3, 8, "central_european", 6, 18, 24, 23, 18, 11),
        (15, 2, "eastern", 1, 8, 19, 28, 26, 17),
        (14, 1, "eastern", 1, 6, 16, 27, 27, 22),
    ],
    columns=["number", "cases", "type", *GROUPS],
)
AS_TABLE = pd.DataFrame(TYPES, GROUPS).T


def test_three_clusters_are_the_three_types_but_four_are_not_the_subtypes():
    assert list(riskpaths.classify_abortion(CLUSTERS).cluster) == [1] * 6 + [2] * 8 + [3] * 2
    assert list(riskpaths.classify_abortion(CLUSTERS).nearest_subtype) == list(CLUSTERS.type)
    four = riskpaths.classify_abortion(CLUSTERS, clusters=4)
    scandinavian = four[four.cluster == four.cluster[6]]
    assert set(scandinavian.number) == {"5", "16", "9", "3", "6"}


def test_the_types_are_the_clusters_weighted_means_and_their_own_nearest():
    transitional = CLUSTERS.type.isin(["scandinavian", "central_european"])
    special = {"general": CLUSTERS, "transitional": CLUSTERS[transitional]}
    for name, shares in TYPES.items():
        rows = special.get(name, CLUSTERS[CLUSTERS.type == name])
        assert np.abs(np.average(rows[GROUPS], 0, rows.cases) / 100 - shares).max() <= 0.01
    found = riskpaths.classify_abortion(AS_TABLE).set_index("index")
    assert found.nearest_type["scandinavian"] == "transitional"
    assert all(found.nearest_subtype[name] == name for name in set(CLUSTERS.type))


def test_relational_fits():
    fits = riskpaths.fit_abortion(AS_TABLE).set_index("index")
    known = {"north_atlantic": (-0.1982, 0.9856), "transitional": (0.3227, 1.0775)}
    known |= {"eastern": (0.9721, 1.0212), "general": (0, 1)}
    for name, (alpha, beta) in known.items():
        assert list(fits.loc[name, ["alpha", "beta"]]) == pytest.approx([alpha, beta], abs=5e-5)
        error = np.abs(
            riskpaths.abortion(alpha=alpha, beta=beta).share
            - np.divide(TYPES[name], sum(TYPES[name]))
        )
        assert round(float(error.max()), 3) <= 0.016
        assert fits.largest_error[name] == pytest.approx(float(error.max()), abs=1e-4)


def test_a_programme_starts_and_ends_on_its_patterns():
    path = {
        "pattern": "eastern",
        "towards": "north_atlantic",
        "total_rate": 4,
        "towards_total_rate": 1,
    }
    for progress, name, level in ((0, "eastern", 4), (1, "north_atlantic", 1)):
        point = riskpaths.abortion(progress=progress, **path)
        np.testing.assert_allclose(point.share, np.divide(TYPES[name], sum(TYPES[name])))
        assert point.rate.sum() == pytest.approx(level)
    halfway = riskpaths.abortion(progress=0.5, **path)
    y = np.log(-np.log([0.01, 0.23 / 1.01])).mean()
    assert (halfway.share[0], halfway.rate.sum()) == pytest.approx((np.exp(-np.exp(y)), 2.5))
    assert riskpaths.abortion(pattern=[1] * 6).mean_age == pytest.approx(30)


@given(st.lists(st.floats(0, 1000) | st.just(0.0), min_size=6, max_size=6), st.integers(41, 60))
def test_graduation_keeps_totals_and_is_never_negative(totals, last_age):
    rates = graduate(np.array(totals), last_age)
    assert len(rates) == last_age - 15 and (rates >= 0).all()
    np.testing.assert_allclose(np.add.reduceat(rates, range(0, 30, 5)), totals, atol=1e-9)


def test_graduated_rates_average_to_their_groups_and_are_smooth():
    rates = riskpaths.graduate_abortion(AS_TABLE.loc[["eastern"]], last_age=50).rate.to_numpy()
    assert [rates[5:10].mean(), rates[25:].mean()] == pytest.approx([0.07, 0.19])
    assert (np.diff(rates[:17]) > 0).all()


POPULATION = "age,births,women,in_union\n" + "".join(
    f"{age}-{age + 4},{births},10000,0.5\n"
    for age, births in zip(range(15, 50, 5), (1555, 1300, 655, 475, 610, 335, 120), strict=True)
)


def test_the_natural_standard(tmp_path):
    european = POPULATION.replace(",", ";").replace("0.5", "0,5").replace("10000", "10.000")
    for text in (POPULATION, european):
        (tmp_path / "a.csv").write_text(text)
        found = riskpaths.natural_standard(tmp_path / "a.csv")
        assert list(found.k) == pytest.approx([0.1, 0.2, 0.3, 0.3, 0.2, 0.1, 0])
        assert found.share[2] == pytest.approx(0.25)
    for old, new, message in (
        ("1300", "2400", "at ages 20-24.*k is negative"),
        ("0.5", "50", "add %"),
    ):
        (tmp_path / "a.csv").write_text(POPULATION.replace(old, new))
        with pytest.raises(riskpaths.RiskPathsError, match=message):
            riskpaths.natural_standard(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "header",
    [
        "F1;F2;F3;F4;F5;F6",
        "<20;20 – 24;25–29;30–34;35–39;40 and over",
        "rate_15_19;X20.24;25;30;35;40-44",
    ],
)
def test_commands_read_tables_as_people_save_them(tmp_path, header):
    rows = "Россия;1;7;18;28;27;19,0\n=1+1;23;25;19;15;12;7\n"
    (tmp_path / "a.csv").write_bytes(
        f"Аборты по возрасту\nстрана;{header}\n{rows}".encode("cp1251")
    )
    options = "--out", tmp_path / "b.csv", "--dendrogram", tmp_path / "b.svg"
    invoke("abortion", "classify", tmp_path / "a.csv", *options)
    found = pd.read_csv(tmp_path / "b.csv", index_col="страна").nearest_type
    assert found.to_dict() == {"Россия": "eastern", "'=1+1": "north_atlantic"}
    assert "=1+1 (2)" in (tmp_path / "b.svg").read_text("utf-8")
    assert "0.9721" in invoke("abortion", "fit", tmp_path / "a.csv")


def test_a_long_table_gives_the_same():
    long = AS_TABLE.rename_axis(index="name", columns="age").stack().rename("rate").reset_index()
    assert list(riskpaths.fit_abortion(long).alpha) == list(riskpaths.fit_abortion(AS_TABLE).alpha)


def test_a_thousands_separator_is_never_taken_for_a_decimal_mark(tmp_path):
    table = f'c,{",".join(GROUPS)}\nA,100,"1,000","3,000","3,000","2,000",900\n'
    (tmp_path / "a.csv").write_text(table)
    with pytest.raises(riskpaths.RiskPathsError, match="row 2: '1,000' could hold"):
        riskpaths.classify_abortion(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text(table.replace("900", "900.0") + "Total,1,1,1,1,1,1")
    assert list(riskpaths.classify_abortion(tmp_path / "a.csv").F2) == [0.1]

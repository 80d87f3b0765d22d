"""The words with which published tables label their ages, sexes, years and totals."""

import re
import unicodedata
from contextlib import suppress
from enum import StrEnum
from functools import lru_cache

from riskpaths.errors import RiskPathsError
from riskpaths.files.numbers import parse_band

LONGEST_LIFE = 150  # years; a spreadsheet's number for a date is far larger

# The usual names of columns, as `fold` spells them.
AGE = (
    r"(exact_|mother'?s_)?(ages?|alter|âge|edad|возраст|възраст)"
    r"(?!_specific)([_,(].*|gr(ou)?p(start)?|start|band|class)?|x"
)
YEAR = (
    r"(calendar_|reference_)?(years?|time|period|cohort)(_?\(s\))?|time_?(period|dim)"
    r"|year_?of_?birth|birth_(year|cohort)|ref_date|année|jahr|año|год|година"
)
COUNTRY = (
    r"country(_?(name|code)|_or_area)?|location|nation|geo(_\(labels\))?|entity|pop_?name|code"
    r"|iso3?(_code)?|ref_area|spatial_?dim|region,_subregion,_country_or_area.*|pays|страна|държава"
)
SEX = r"sex(_?(id|code|name))?|gender|sexe|geschlecht|sexo|пол"
# Columns that tell one table from another.
DISTINGUISHING = re.compile(
    rf"{YEAR}|{COUNTRY}|{SEX}|region|area|province|state|district|county|city|residence|регион"
    r"|(set|run)(_(name|id|digest))?|variant|scenario|percentile|ethnic(ity|_group)?|race|education"
)


class Sex(StrEnum):
    WOMEN = "women"
    MEN = "men"
    BOTH = "both sexes"


_SEX_WORDS = {
    Sex.WOMEN: r"females?|women|fmle|femmes?|féminin|frauen|weiblich|mujeres|женщин[ыа]?|женский"
    r"|жени(?:те)?",
    Sex.MEN: r"males?|men|mle|hommes?|masculin|männer|männlich|hombres|мужчин[ыа]?|мужской"
    r"|мъже(?:те)?",
    Sex.BOTH: r"both_?sexes|all_sexes|btsx|total_population|sexes_combined|unisex|deux_sexes"
    r"|ambos_sexos|оба_пола",
}
_SEXES = {sex: re.compile(rf"(?<![^\W_])(?:{w})(?![^\W_])") for sex, w in _SEX_WORDS.items()}
_SHORT_SEXES = {"f": Sex.WOMEN, "w": Sex.WOMEN, "ж": Sex.WOMEN, "m": Sex.MEN, "м": Sex.MEN}
_SHORT_SEXES |= dict.fromkeys(("t", "b", "both", "persons", "people", "ensemble"), Sex.BOTH)
_TOTAL = re.compile(r"((grand|sub)_?)?total|sum|all(_ages)?|insgesamt|итого|всего|общо")
_YEARS = re.compile(
    r"((?:1[5-9]|2[01])\d\d)"
    r"(?:[.,]0+|_?(?:[_–/]|to)_?((?:1[5-9]|2[01])\d\d)|[–/](\d\d)(?![/\d]))?"
)
_LONGEST_SHORT_SPAN = 10  # 2018/20 is three years, but 2018/12 is a month
_A_YEAR = re.compile(rf"(?<!\d){_YEARS.pattern}(?!\d)")
# Footnote marks. The x of q(x) is none, and (f), (m) and (w) may be sexes.
_MARK = re.compile(
    r"\s*(?:[*†‡§]+|⁽?[⁰¹²³⁴-⁹ᵃᵇᶜᵈᵉᵖʳ]+[⁾)]?|\[[a-wyz]\]|(?<![^\W\d])\([a-eprs]\)"
    r"|[(\[](?:\d\d?|(?:foot)?notes?\b[^)\]]*|(?:prov|prel|rev|est)[a-z]*\.?)[)\]])"
    r"|(?<=\b\d{4})(?:\s*[a-epr]|\s+\d\))$",
    re.IGNORECASE,
)
_PER = re.compile(r"(?:(?:per|pour|por|je|pro|на)_|^)(10*(?:[,._]+000)+|1000+)(?!\d)")
_BEFORE_AN_AGE = re.compile(r"^(rates?|age[sd]?|group|from|years|y(?=[\d_])|x|[\s_.])+")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T]\d.*)?|\d{1,2}/\d{1,4}|\d{1,2}:\d\d(:\d\d)?"
    r"|\d{1,2}[-. ]+(?!an|añ|jah|ye|yr|ле|го|or|et|pl)[^\W\d]{3,}\.?([-. ]+\d+)?"
    r"|(?![Aa][Gg][Ee])[^\W\d]{3,4}[-.]+\d{1,4}"
)


@lru_cache(maxsize=2**16)
def fold(name: str) -> str:
    """Return a column's or parameter's name as we spell it."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


@lru_cache(maxsize=2**16)
def unmarked(label: str) -> str:
    """Return a label without its footnote marks.

    >>> [unmarked(label) for label in ("1990 [p]", "1990p", "Women¹", "1990s", "q(x)")]
    ['1990', '1990', 'Women', '1990s', 'q(x)']
    """
    return _MARK.sub("", label).strip() or label


def looks_like_a_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(fold(cell).rstrip(":")))


def people_in(title: str) -> float:
    """Return how many people a title says that the values are for, or else 1.

    >>> [people_in(title) for title in ("Births per 1,000 women", "‰", "Per thousand", "In 1990")]
    [1000.0, 1000.0, 1000.0, 1]
    """
    found = _PER.search(re.sub("‰|(per|pour)_(thousand|mille)", "_per_1000_", fold(title)))
    return float(re.sub(r"\D", "", found[1])) if found else 1


def sex_in(title: str) -> Sex | None:
    """Return whom a title is about.

    >>> [str(sex_in(title)) for title in ("Life table for females", "Isle of Man", "Mu, Total")]
    ['women', 'None', 'both sexes']
    """
    found = {sex for sex, words in _SEXES.items() if words.search(fold(title))}
    if not found:
        return Sex.BOTH if is_total(title.rpartition(",")[2]) else None
    return Sex.BOTH if len(found) > 1 else found.pop()


def sex_of(label: str) -> Sex | None:
    """Return the sex that a cell stands for, in a column that is known to hold sexes."""
    return _SHORT_SEXES.get(fold(label)) or sex_in(label)


def years_of(label: str) -> tuple[int, int] | None:
    """Return the first and the last year of a label such as 1990, 1985-1989 or 2018/20."""
    found = _YEARS.fullmatch(fold(unmarked(label)))
    return _span(*found.groups("")) if found else None


def years_in(title: str) -> list[tuple[int, int]]:
    return [_span(*found) for found in _A_YEAR.findall(fold(title))]


def _span(first: str, last: str, short: str) -> tuple[int, int]:
    later = (int(short or first) - int(first)) % 100
    return int(first), int(last or int(first) + (later if later <= _LONGEST_SHORT_SPAN else 0))


def split_heading(heading: str) -> tuple[str, dict[str, str]]:
    """Take the sex and the year out of a column's heading.

    >>> split_heading("qx (Females, 1990)")
    ('qx', {'sex': 'females', 'year': '1990'})
    """
    rest, labels = fold(heading), {}
    for name, words in (*(("sex", words) for words in _SEXES.values()), ("year", _A_YEAR)):
        if found := words.search(rest):
            labels[name], rest = re.sub("_(to_)?", "-", found[0]), words.sub("", rest)
    return re.sub(r"\([\W_]*\)", "", rest).strip("_,.:"), labels


@lru_cache(maxsize=2**16)
def age_of(label: str) -> tuple[float, float | None] | None:
    """Return the first age of a label, and its last if it gives one.

    >>> [age_of(label) for label in ("<1 year", "01-04", "Y_GE85", "X20.24", "17", "1990")]
    [(0.0, 1.0), (1.0, 4.0), (85.0, inf), (20.0, 24.0), (17.0, None), None]
    """
    text = _BEFORE_AN_AGE.sub("", " ".join(label.casefold().split()).replace("&lt;", "<"))
    # R turns the header 20-24 into X20.24.
    text = re.sub(
        r"_to_|_(?=\d)|(?<=^(\d)0)\.(?=\1[4]$)|(?<=^(\d)5)\.(?=\2[9]$)", "-", text
    ).replace("_", " ")
    text = re.sub(r"^(lt|less than|younger than)", "<", re.sub("^ge", ">=", text))
    text = re.sub(r"\s*plus$|\s*(&|and|or) (over|older|above)$", "+", text)
    band = None
    with suppress(RiskPathsError):
        band = parse_band(text)
    first, last = band if isinstance(band, tuple) else (band, None)
    return (first, last) if isinstance(first, float) and 0 <= first <= LONGEST_LIFE else None

"""Tell a column of the respondent's sex by its name, its labels or its values."""

import re

from riskpaths.files.labels import SEX, Sex, fold, sex_of
from riskpaths.surveys.records import Answers, Hint

MOST_VALUES = 7  # with "refused", "diverse" and the like

_FLAG = re.compile(r"(is_)?((fe)?male|(wo)?man|(fem))")
_NAMES_A_SEX = re.compile(
    r"gende?r|gndr|sesso|geslacht|g[eé]nero"
    rf"|(^|[\W_\d])([a-z]{{0,2}}|resp|birth)({SEX}|kjønn|kön|p[lł]e[cć])(?![^\W\d_])"
)
_AT_BIRTH = re.compile(r"sex_?(assigned_)?at_?birth|birth_?sex")
_OF_SOMETHING_ELSE = re.compile(
    r"kid|child|baby|birth|born|partner|spouse|husband|head|sibling|interviewer|^int_|^hh|hh$|household"
    r"|person_?[2-9]|doctor|^b4|^h?v(151|219)|first|last|had|ever|same|activ|orient|attract|pref"
    r"|role|equal|educ|freq|(^|_)(age|any|num)"
)
# In a table these could be part of a name, but a survey's cell holds nothing else.
_SINGULARS = {
    Sex.WOMEN: re.compile(r"woman|frau|mujer|femenino|feminino|femmina|donna|kvinn[ae]|vrouw|жена"),
    Sex.MEN: re.compile(r"man|mann|hombre|masculino|maschio|uomo|мъж"),
}


def _sex_in_cell(word: str) -> Sex | None:
    bare = re.sub(r"^[\W\d_]+", "", fold(word))  # as in "2. Female"
    singular = (sex for sex, words in _SINGULARS.items() if words.fullmatch(bare))
    found = next(singular, None) or ("_" not in bare and sex_of(bare))
    return found if found and found != Sex.BOTH else None


def may_hold_sexes(title: str, hint: Hint) -> bool:
    names = [_AT_BIRTH.sub("sex", fold(name)) for name in (title, hint.caption)]
    if any(map(_OF_SOMETHING_ELSE.search, names)):
        return False
    if any(_NAMES_A_SEX.search(name) or _FLAG.fullmatch(name) for name in names):
        return True
    letters = {fold(word) for word in hint.words}
    if len(letters) > MOST_VALUES or "both" in letters:  # as where it says who decides
        return False
    return any(_sex_in_cell(word) for word in hint.words if word[1:]) or bool(
        letters and letters <= {"f", "m"}
    )


def sexes_in(column: Answers) -> dict[str, Sex | None]:
    """Return the sex that each of its words stands for, as far as that can be told."""
    sexes = {word: sex_of(word) or _sex_in_cell(word) for word in column.words() if word}
    if flag := _FLAG.fullmatch(fold(column.title)):
        for word in (word for word in sexes if not sexes[word]):
            is_woman = (fold(word) in ("1", "true", "yes")) == bool(flag[3] or flag[4] or flag[5])
            sexes[word] = Sex.WOMEN if is_woman else Sex.MEN
    return sexes

"""Bytes to text, in whatever encoding a file was saved."""

import codecs
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from riskpaths.errors import RiskPathsError

MAX_BYTES = 64_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"),
    *("mac_roman", "mac_cyrillic", "cp850", "cp852", "cp866", "koi8_r", "iso8859_2"),
    *("cp932", "gbk", "cp949", "cp950"),
)
_CYRILLIC_BY_FREQUENCY = "оаеинтрсвлкдмпуязгбъыьчйжхцшщюфэё"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a]")
_WORD = re.compile(r"[^\W\d_]+")


def is_url(typed: object) -> bool:
    """One slash suffices, as `Path` drops the second. A single letter is a Windows drive."""
    return bool(re.match(r"[A-Za-z][A-Za-z\d+.:-]+:[/\\]", str(typed).strip()))


def local_path(typed: str | os.PathLike[str]) -> Path:
    """Refuse a URL, which would pass for a folder such as `s3:`."""
    if is_url(typed) and not Path(typed).exists():
        raise RiskPathsError(
            f"{typed} is a URL, but riskpaths reads and writes only files. Name a path on this "
            "machine, and copy it to or from there with that service's own tool"
        )
    return Path(typed)


@dataclass(frozen=True)
class Inputs:
    """Where the files that a configuration names are, and their code page if it was given."""

    folder: Path = Path()
    encoding: str | None = None
    understood: list[str] = field(default_factory=list)  # a line on each file that was read
    named: dict[str, Path] = field(default_factory=dict)  # each path that was asked for, as typed

    @property
    def folder_name(self) -> str:
        return "the working folder" if self.folder == Path() else f"the folder {self.folder}"

    def path(self, typed: str | Path) -> Path:
        """Return a file to read. A path typed on Windows works too."""
        path = self.folder / local_path(typed).expanduser()
        slashed = self.folder / str(typed).replace("\\", "/")
        path = slashed if not os.path.lexists(path) and os.path.lexists(slashed) else path
        self.named[str(typed)] = path
        return path

    def absolute(self, path: Path) -> Path:
        """Return a path with no `..`, each of which leads up from where a link points.

        Any other link keeps its own name, unless it leads to the folder itself.
        """
        path, folder = path.absolute(), self.folder.absolute()
        if path.is_relative_to(folder):
            path = folder.resolve() / path.relative_to(folder)
        last = max((at for at, part in enumerate(path.parts) if part == ".."), default=0) + 1
        return Path(*path.parts[:last]).resolve().joinpath(*path.parts[last:])


@dataclass(frozen=True)
class Text:
    """A file's text. Where its code page is a guess, only some names in it can be trusted."""

    content: str
    guess: str | None = None

    def doubts(self, name: str) -> bool:
        """Tell whether a name from this text might be garbled."""
        if self.guess is None or name.isascii():
            return False
        if self.guess == "cp1252" and all(map(_is_cased_as_a_word, _WORD.findall(name))):
            plain = all(c.isascii() or c.isalpha() or c in "–—’“”«»°\xa0" for c in name)
            central = name.encode("cp1252", "replace").decode("cp1250", "replace")
            among_latin = all(re.search("[A-Za-z]", word) for word in _WORD.findall(name))
            return not (plain and among_latin and central == name)
        return True


def ask_for_encoding(place: str) -> RiskPathsError:
    """Return the error for a name that `Text.doubts`."""
    return RiskPathsError(
        f"{place}: the file's encoding cannot be told, so a name here could be garbled. Save it "
        "as UTF-8, or name its code page, as in `encoding: windows-1251`"
    )


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, unless it is too large."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise RiskPathsError(f"{path}: {cause}. Check the path") from None
    if len(data) > limit:
        raise RiskPathsError(
            f"{path}: the file is past the limit of {limit / 1e6:g} MB. Keep only what is needed"
        )
    return data


def _wide_codec(data: bytes) -> str | None:
    """Return the codec of text in UTF-16 or UTF-32."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if not marked and 8 * data.count(0) > len(data):
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return marked


def check_encoding(encoding: str | None, path: Path) -> None:
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except (LookupError, UnicodeError):
        raise RiskPathsError(
            f"{path}: unknown encoding '{encoding}'. Name one such as utf-8 or windows-1251"
        ) from None


def decode(
    data: bytes, path: Path, encoding: str | None = None, expected: Collection[str] = ()
) -> Text:
    """Decode a file. Names that it is `expected` to hold settle a code page that is in doubt."""
    marked = _wide_codec(data)
    for codec in [marked] if marked else filter(None, ["utf-8", encoding]):
        check_encoding(codec, path)
        try:
            return _checked(Text(_tidy(data.decode(codec))), path)
        except UnicodeError:
            continue
    if marked or encoding:
        raise RiskPathsError(f"{path}: this is not {marked or encoding} text. Save it as UTF-8")
    return _checked(_from_code_page(data.removeprefix(codecs.BOM_UTF8), expected), path)


def escaped_lines(path: Path, start: bytes) -> Iterator[str]:
    """Yield a file's lines, given its first bytes. What is not UTF-8 stays escaped."""
    with path.open(encoding=_wide_codec(start) or "utf-8-sig", errors="surrogateescape") as file:
        yield from file


def decode_escaped(lines: Iterable[str], path: Path, encoding: str | None) -> Text:
    return decode("\n".join(lines).encode(errors="surrogateescape"), path, encoding)


def _tidy(text: str) -> str:
    text = re.sub("\r+\n?", "\n", text.rstrip("\0"))
    text = re.sub(r"(?m)^```\w*$", "", text)  # as pasted from a page of Markdown
    return _INVISIBLE.sub("", unicodedata.normalize("NFC", text))


def _checked(text: Text, path: Path) -> Text:
    if "\0" in text.content:
        raise RiskPathsError(f"{path}: this is not a text file. Save it as UTF-8 text")
    return text


def _from_code_page(data: bytes, expected: Collection[str]) -> Text:
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:200_000]
    readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    names = [name.casefold() for name in expected if not name.isascii()]
    hits = {page: sum(name in text.casefold() for name in names) for page, text in readings.items()}
    best = max(hits, key=hits.__getitem__)
    if hits[best] and hits[best] == len(names):
        return Text(_tidy(data.decode(best, "replace")))
    words = [word for word in _WORD.findall(readings["cp1251"]) if not word.isascii()]
    cyrillic = [word for word in words if word[1:] and not re.search("[A-Za-z]", word)]
    if not hits[best]:
        best = "cp1251" if 2 * len(cyrillic) > len(words) else "cp1252"
    sure = best == "cp1251" and _reads_as_cyrillic(cyrillic, readings)
    return Text(_tidy(data.decode(best, "replace")), None if sure else best)


def _is_cased_as_a_word(word: str) -> bool:
    return word.islower() or word.isupper() or word.istitle()


def _reads_as_cyrillic(words: list[str], readings: dict[str, str]) -> bool:
    """Tell Bulgarian and Russian from the nonsense that other code pages become."""

    def rarity(text: str) -> int:
        letters = (letter for letter in text.casefold() if not letter.isascii())
        return sum(_CYRILLIC_BY_FREQUENCY.find(letter) % 40 for letter in letters)

    letters = "".join(words).casefold()
    rivals = (rarity(readings[page]) for page in ("koi8_r", "cp866", "mac_cyrillic"))
    return (
        len(letters) >= 4
        and all(map(_is_cased_as_a_word, words))
        and set(letters) <= set(_CYRILLIC_BY_FREQUENCY)
        and 4 * sum(map(letters.count, "аеиоуъыюя")) >= len(letters)
        and rarity(readings["cp1251"]) <= min(rivals)
    )

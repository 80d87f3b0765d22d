"""One fit: computing it, or taking its stored result, and writing its files."""

from collections.abc import Mapping
from pathlib import Path

from riskpaths import registry
from riskpaths.core.cohorts import fold_name
from riskpaths.core.digests import digest, package_digest
from riskpaths.core.fields import DisplayKeys
from riskpaths.core.fitting import Fit, FitKeys
from riskpaths.core.provenance import MANIFEST, NUMERICAL_LIBRARIES, checksums_in, versions
from riskpaths.files.writing import Columns, write_csv
from riskpaths.study.fit_manifest import FitManifest, fit_manifest_if_any
from riskpaths.study.progress import announced


def kind_of(keys: FitKeys) -> str:
    return next(kind for kind in registry.FITS if kind in type(keys).model_fields)


class Fitting:
    """A fit and what it found: now, or in an earlier run with all the same ingredients."""

    def __init__(self, fit: Fit, folder: Path) -> None:
        self.fit, self.kind = fit, kind_of(fit.keys)
        self.keys = fit.keys.model_dump(mode="json", exclude=set(DisplayKeys.model_fields))
        if isinstance(path := self.keys[self.kind], str):  # a manifest holds no path
            self.keys[self.kind] = Path(path.replace("\\", "/")).name
        self.ingredients = fit.ingredients()
        self.digest = digest(
            *map(str, (fit.name, self.keys, self.ingredients, fit.seed, fit.inputs.encoding)),
            fit.start.model_dump_json() if fit.start else "",
            package_digest(),
            *(versions()[library] for library in NUMERICAL_LIBRARIES),
        )
        self._tables: Mapping[str, Columns] | None = None
        stored = fit_manifest_if_any(folder)
        if stored and stored.digest == self.digest:
            self.found, self.table_files = stored.found, list(stored.checksums)
        else:
            self._compute()

    def _compute(self) -> Mapping[str, Columns]:
        with announced(f"{self.fit.name}: fitting"):
            self.found, self._tables = self.fit.compute()
        self.table_files = [f"{name}.csv" for name in self._tables]
        return self._tables

    def write(self, folder: Path) -> None:
        for name, columns in (self._tables or self._compute()).items():
            write_csv(folder / f"{name}.csv", [columns])
        FitManifest(
            versions=versions(),
            checksums=checksums_in(folder, *self.table_files),
            fit=self.kind,
            configuration=self.keys | {"seed": self.fit.seed},
            ingredients=self.ingredients,
            digest=self.digest,
            found=self.found,
        ).write(folder / MANIFEST)

    def makes(self, country: str, period: str) -> bool:
        made = ((fold_name(one.country), fold_name(one.period)) for one in self.found.cohorts)
        return (fold_name(country), fold_name(period)) in made

    def names(self) -> dict[str, tuple[str, ...]]:
        """Return its `countries` and `periods`."""
        cohorts = self.found.cohorts
        return {
            "countries": tuple(dict.fromkeys(one.country for one in cohorts)),
            "periods": tuple(dict.fromkeys(one.period for one in cohorts)),
        }

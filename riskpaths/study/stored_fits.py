"""A fit that a package holds in place of its survey, which is used while the survey is absent."""

import logging
from pathlib import Path

from riskpaths.core.fitting import Fit, FitManifest
from riskpaths.errors import LocatedError, listing

log = logging.getLogger("riskpaths")

STORED_FITS = "stored_fits"  # beside the configuration, with a folder for each


def stored_in_place_of(fit: Fit, folder: Path) -> FitManifest | None:
    """Return the stored fit in this folder if it is needed, and refuse one that will not do."""
    if not (files := fit.private_files()) or not folder.is_dir():
        return None
    stored = FitManifest.read(folder)
    if not (absent := [str(path) for path in files if not path.exists()]):
        found = fit.ingredients()
        for name in (name for name in found if name not in fit.public_ingredients()):
            if stored.ingredients.get(name) != found[name]:
                log.warning(
                    "Warning: %s: %s is not the file to which %s was fitted, as its checksum "
                    "differs. The results may differ too",
                    *(fit.name, name, folder),
                )
        return None
    if damaged := stored.damaged_files(folder):
        raise LocatedError((), f"{folder / damaged[0]} is missing or changed. Unpack it again")
    now = fit.keys.as_stored() | {"seed": fit.seed}
    keys = (key for key, value in stored.configuration.items() if now.get(key) != value)
    changed = [f"`{key}`" for key in keys]
    changed += [n for n, x in fit.public_ingredients().items() if stored.ingredients.get(n) != x]
    if changed:
        raise LocatedError(
            (),
            f"{listing(changed)} changed since {folder} was fitted, and to fit again needs "
            f"{listing(absent)}. Put the survey there, or undo the change"
            + (". For another seed, give each study its own" if "`seed`" in changed else ""),
        )
    return stored

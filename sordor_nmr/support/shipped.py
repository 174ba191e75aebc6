"""Finding the shipped sequences, shapes and experiments."""

import os
from pathlib import Path


def shipped_folder(name: str) -> Path:
    """Find a shipped folder: inside the package if installed from a wheel, or else beside it."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def design_folder(path: str | Path) -> Path:
    """Return the path itself or, if nothing is there, the pair of that name in the library of
    shapes.
    """
    path, ready = Path(path), shipped_folder("shapes") / Path(path).name
    return ready if len(path.parts) == 1 and not path.exists() and ready.is_dir() else path


def archive_of(path: Path) -> Path | None:
    """Find the zip archive that a path names, or leads into as in sample.zip/12."""
    zipped = (each for each in (path, *path.parents) if each.suffix.lower() == ".zip")
    return next((each for each in zipped if os.path.isfile(each)), None)


def experiment_folder(name: str | Path) -> Path | None:
    """Return the experiment that a name means, the user's or else a shipped one; None for a
    sequence.
    """
    path = Path(name)
    plain = len(path.parts) == 1 and str(name) == path.name
    if archive_of(path):
        return path
    if os.path.isfile(path):
        its_files = (
            "acqu",
            "acqus",
            "pulseprogram",
            "pulseprogram.precomp",
            "fid",
            "ser",
            "procpar",
        )
        return path if path.name.lower() in its_files else None
    if plain and os.path.isfile(shipped_folder("sequences") / f"{path.name.lower()}.toml"):
        return None
    example = shipped_folder("experiments") / path.name.lower()
    ships = plain and os.path.isdir(example)
    # A folder of the example's name may only hold what an earlier run wrote.
    if ships and not any(os.path.isfile(path / file) for file in ("acqu", "acqus", "procpar")):
        return example
    return path if os.path.isdir(path) else None

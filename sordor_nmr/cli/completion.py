"""This module tells the shell what to offer for a value. Where nothing fits, it offers files."""

import glob
from collections.abc import Callable, Iterable

from sordor_nmr.support.nuclei import NAMES
from sordor_nmr.support.shipped import shipped_folder

Completer = Callable[[str], list[str]]


def one_of(words: Iterable[str]) -> Completer:
    def complete(incomplete: str) -> list[str]:
        return [word for word in words if word.startswith(incomplete)]

    return complete


def shipped(*folders: str, decouplers: bool | None = None) -> Completer:
    """Offer the names that ship in these folders, and beside them the files that begin alike.

    If `decouplers` is given, only those are offered, or only the others.
    """

    def complete(incomplete: str) -> list[str]:
        paths = (path for folder in folders for path in shipped_folder(folder).iterdir())
        names = [
            path.stem
            for path in paths
            if path.suffix in ("", ".toml") and not path.name.startswith(("_", "."))
            if decouplers in (None, path.name.endswith("_decouple"))
        ]
        if not (fitting := one_of(names)(incomplete)):
            return []
        return sorted({*fitting, *glob.glob(f"{glob.escape(incomplete)}*")})

    return complete


nuclei = one_of(NAMES)

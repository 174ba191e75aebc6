"""Where the shipped sequences and shapes are."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """Inside the package when installed from a wheel; beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def design_folder(path: str | Path) -> Path:
    """The path itself or, if nothing is there, the pair of that name in the library of shapes."""
    path, ready = Path(path), shipped_folder("shapes") / Path(path).name
    return ready if len(path.parts) == 1 and not path.exists() and ready.is_dir() else path

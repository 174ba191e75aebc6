"""Design, validate and export broadband SORDOR pulses.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line
starts without numba or matplotlib.
"""

from typing import Any

import lazy_loader

from sordor_nmr import _old_names

__version__ = "0.1.0"

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_old_names.install()


def __getattr__(name: str) -> Any:
    return _public(name) if name in __all__ else _old_names.released(__name__, name)

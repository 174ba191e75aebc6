"""Design, validate and export broadband SORDOR pulses.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line
starts without numba or matplotlib.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

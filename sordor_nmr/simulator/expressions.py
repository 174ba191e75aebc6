"""A released import path of `sordor_nmr.expressions`."""

from sordor_nmr.expressions import *  # noqa: F403

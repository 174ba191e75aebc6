"""A released import path of `sordor_nmr.sequence`."""

from sordor_nmr.sequence import *  # noqa: F403

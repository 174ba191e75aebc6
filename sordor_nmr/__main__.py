"""Lets `python -m sordor_nmr` run the command line."""

from sordor_nmr.cli.main import main

main()

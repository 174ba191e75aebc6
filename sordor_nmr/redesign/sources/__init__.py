"""This package reads and rewrites what is redesigned: a sequence file or a TopSpin experiment."""

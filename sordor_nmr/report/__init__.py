"""This package lays out results as text, figures and pages. It writes no files."""

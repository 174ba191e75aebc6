"""This package lays out results as tables and sentences, for the terminal and the pages alike."""

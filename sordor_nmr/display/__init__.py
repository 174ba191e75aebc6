"""This package lets results show themselves. Its tables and figures take plain values."""

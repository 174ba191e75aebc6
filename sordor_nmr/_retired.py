"""This module holds released helpers that the project no longer calls. `_old_names` leads here."""

from typing import Any

from sordor_nmr.model.findings import Finding


class _AnyFinding(type):
    def __instancecheck__(cls, other: object) -> bool:
        return isinstance(other, Finding)


class Remark(metaclass=_AnyFinding):
    def __new__(cls, level: str = "", cause: str = "", message: str = "") -> Any:
        return Finding(cause, message, level)

"""One thing that the judge measures, before and after."""

from dataclasses import KW_ONLY, dataclass

HEIGHT, EVENNESS, SIDEBAND, OTHER = KINDS = "height", "evenness", "sideband", "other"
"""These kinds tell the search what may help: another length, a new decoupler, or nothing."""
SHARE, DEGREES = "%", "°"


@dataclass(frozen=True)
class Measure:
    """What has this `name` may be worse `after` than `before` by no more than is `allowed`.

    It is a plain number, unless its `unit` is a share or degrees.
    """

    name: str
    before: float
    after: float
    allowed: float
    _: KW_ONLY
    less_is_better: bool = False
    unit: str = ""
    kind: str = OTHER

    @property
    def is_worse(self) -> bool:
        gain = self.before - self.after if self.less_is_better else self.after - self.before
        return bool(gain < -self.allowed)

    def shown(self, value: float, more_digits: int = 0) -> str:
        if self.unit == SHARE:
            return f"{value:z.{1 + more_digits}%}"
        return f"{value:z.{(1 if self.unit else 3) + more_digits}f}{self.unit}"

    @property
    def change(self) -> str:
        way = "rise" if self.after > self.before else "fall"
        more = 2 * (self.shown(self.before) == self.shown(self.after))
        return f"{way} from {self.shown(self.before, more)} to {self.shown(self.after, more)}"

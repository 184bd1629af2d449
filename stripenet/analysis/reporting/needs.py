"""What the user asks of a candidate design in `choose`, in the columns of sweep.csv."""

from typing import Any, NamedTuple


class Need(NamedTuple):
    """A limit that one column must keep, such as p5_mbps >= 250."""

    column: str
    sign: str  # >=, >, <= or <
    limit: float

    def __str__(self) -> str:
        return f"{self.column} {self.sign} {self.limit:g}"

    @property
    def is_floor(self) -> bool:
        return self.sign.startswith(">")

    def margin(self, value: float) -> float:
        """How far the value lies on the right side of the limit. It is negative on the wrong side."""
        return value - self.limit if self.is_floor else self.limit - value

    def met_by(self, value: float) -> bool:
        """Whether the value keeps the limit. NaN never does."""
        return self.margin(value) >= 0 if "=" in self.sign else self.margin(value) > 0


class Goal(NamedTuple):
    """The column that the chosen design has the most or the least of."""

    column: str
    most: bool

    def __str__(self) -> str:
        return f"{'most' if self.most else 'least'} {self.column}"

    def cost(self, value: Any) -> Any:
        """The value, with a sign that makes lower better."""
        return -value if self.most else value

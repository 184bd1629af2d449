"""What the user asks of a candidate design in `choose`, in the columns of sweep.csv."""

from typing import Any, NamedTuple

AS_WRITTEN = "as written"  # the name of the scenario itself, among the conditions


class Need(NamedTuple):
    """A limit that one column must keep, such as p5_mbps >= 250."""

    column: str
    sign: str  # >=, >, <= or <
    limit: float
    link: str | None = None  # None for every link that runs

    def __str__(self) -> str:
        return f"{on_link(self.column, self.link)} {self.sign} {self.limit:g}"

    def covers(self, link: str) -> bool:
        return self.link in (None, link)

    @property
    def is_floor(self) -> bool:
        return self.sign.startswith(">")

    def margin(self, value: Any) -> Any:
        """How far the value lies on the right side of the limit. It is negative on the wrong side."""
        return value - self.limit if self.is_floor else self.limit - value

    def met_by(self, value: Any) -> Any:
        """Whether a value keeps the limit, or each of an array. NaN never does."""
        return self.margin(value) >= 0 if "=" in self.sign else self.margin(value) > 0


class Goal(NamedTuple):
    """The column that the chosen design has the most or the least of."""

    column: str
    most: bool
    link: str | None = None  # None for the downlink, if it runs

    def __str__(self) -> str:
        return f"{'most' if self.most else 'least'} {on_link(self.column, self.link)}"

    def cost(self, value: Any) -> Any:
        """The value, with a sign that makes lower better."""
        return -value if self.most else value


def on_link(column: str, link: str | None) -> str:
    """A column as the user writes it, such as uplink.p5_mbps."""
    return f"{link}.{column}" if link else column

"""A World in the making: what the readers of the user's files have found so far."""

from collections.abc import Mapping
from typing import Any

from stripenet.common.arrays import Real
from stripenet.inputs.files.arrays.array_file import ArrayFile
from stripenet.inputs.site_tables.tx_rows import TxRows
from stripenet.radio.file_channels import FileChannels
from stripenet.radio.waypoints import Route
from stripenet.scenario.schema import Scenario


class WorldDraft:
    """The scenario as the files have settled it so far, with what was read, and the notes and warnings for the user."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.gains: Real | None = None  # (setups, K, L); beside file_setups, of the first setup alone
        self.file_setups: Mapping[int, FileChannels] | None = None
        self.file: ArrayFile | None = None
        self.tx_rows: TxRows | None = None  # if a table has the TXs
        self.rx_lines: list[int] = []  # where each RX stands in its table
        self.rx_names: list[str] = []  # if that table has them
        self.routes: tuple[Route, ...] = ()  # each RX's, if a table has waypoints

    def settle(self, source: str, values: dict[str, Any]) -> None:
        """Sets keys that the file `source` decides, with a warning for each that the user set otherwise."""
        current = self.scenario.as_keys()
        for key, value in values.items():
            if key in self.scenario.given and current[key] != value:
                self.warnings.append(f"{key} = {current[key]} is not used: {source} makes it {value}.")
        self.scenario = self.scenario.changed(values)

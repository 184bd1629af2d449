import json
import re
import shlex

import pytest

from helpers import ROOT


@pytest.mark.slow
def test_the_command_gives_the_loads_latencies_and_cable_of_the_table(cli):
    """Those do not depend on the samples, so a few do."""
    page = (ROOT / "docs" / "wiring.md").read_text("utf-8")
    _, *command = shlex.split(re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].replace("\\\n", ""))
    few = "--set drops=1 --set samples.training=12 --set samples.evaluation=2 --no-report --json"
    rows = json.loads(cli(*command, *few.split()).out)["rows"]
    assert len(rows) == page.count("\n| `")
    for row in rows:
        start = f"| `{row['layout.wiring']}` | `{row['scheme']}` |"
        end = (
            f"| {max(row['down_gbps'], row['up_gbps']):.1f} | {row['modelled_latency_us']:.0f} | {row['cable_m']:.0f} |"
        )
        assert any(line.startswith(start) and line.endswith(end) for line in page.splitlines()), start

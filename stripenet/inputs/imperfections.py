"""Warns where an imperfection does not reach some of the schemes, or does less than it seems to."""

from stripenet.radio.motion import stride_m
from stripenet.radio.world import World

_FRESH_M = 1.0  # a tenth of the distance over which shadowing changes


def imperfection_warnings(world: World) -> list[str]:
    """A warning for each setting that cannot reach some of the schemes, or does less than it seems to."""
    scenario = world.scenario
    found = []
    in_solver = ", ".join(name for name, spec in world.specs.items() if not spec.messages)
    if in_solver and scenario.faults.frame_loss:
        found.append(f"faults.frame_loss does not reach {in_solver}: the solver sends no frames.")
    if in_solver and scenario.motion.tracks:
        found.append(f"motion.forgetting does not reach {in_solver}: the solver trains on each step's blocks alone.")
    retrains_each_step = scenario.motion.forgetting == 1 and scenario.motion.steps > 1
    if retrains_each_step and stride_m(scenario) > _FRESH_M:
        up_to = "up to " if world.routes else ""
        found.append(
            f"The RXs move {up_to}{stride_m(scenario):g} m in each fronthaul.refresh_ms, but "
            "rates are taken right after each refresh. With motion.forgetting = 1 they do not show how the statistics "
            "go stale in between."
        )
    if scenario.fronthaul.subspace != "full" and scenario.protocol_schemes:
        in_full = [name for name in scenario.protocol_schemes if not world.specs[name].in_subspace]
        if world.drop_sizes.subspace is None:
            found.append("fronthaul.subspace saves nothing, since every stripe estimates every RX. Running in full.")
        elif in_full:
            found.append(
                f"fronthaul.subspace does not reach {', '.join(in_full)}, which does not declare subspace = True."
            )
    return found

"""Refuses a scheme that lacks what the scenario asks of it: a link, a constraint, or what to do at a fork."""

from stripenet.common.errors import InputError
from stripenet.contract.blame import line_of
from stripenet.contract.declaration import fork_method
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.radio.world import World
from stripenet.scenario.schema import Scenario


def check_links_and_constraints(spec: SchemeSpec, scenario: Scenario) -> None:
    for link in scenario.links:
        if spec.messages and not spec.link_message(link):
            raise InputError(
                f"The scheme {spec.name} does not support the {link}: it sends no message per use "
                f"{'down' if link == 'downlink' else 'up'}. Change links, or leave the scheme out."
            )
    if "downlink" not in scenario.links:
        return
    for constraint in scenario.power.constraints:
        if constraint not in spec.constraints:
            raise InputError(
                f"The scheme {spec.name} does not support the power constraint {constraint}, only "
                f"{', '.join(spec.constraints)}. Change power.constraints, or leave the scheme out."
            )


def check_forks(world: World) -> None:
    forking = [label for label, tree in zip(world.site.labels, world.site.trees, strict=True) if tree.forks]
    if not forking:
        return
    for spec in world.protocols.values():
        if lacking := _lacking(spec, world.scenario.links):
            cause = f"The scheme {spec.name} runs only on chains, and stripe {forking[0]} forks."
            if spec.source.built_in:
                raise InputError(f"{cause} Leave the scheme out, or wire each stripe as one chain.")
            raise InputError(f"{line_of(spec.code)}: {cause} {' '.join(map(_advice, lacking))}")


def _lacking(spec: SchemeSpec, links: tuple[str, ...]) -> list[Message]:
    """Returns the messages that the scheme would send through a fork, with no rule or method for that."""
    scheme = spec.instance()
    # The downlink's message also probes the uplink.
    carriers = [spec.link_message(link) for link in ("downlink", *links)]
    sent = [message for message in spec.messages if message.per != "use" or message in carriers]
    along_stripe = [message for message in sent if message.direction != "across"]
    return [message for message in along_stripe if not message.fork and not hasattr(scheme, fork_method(message))]


def _advice(message: Message) -> str:
    word, arguments = ("add", "parts") if message.direction == "up" else ("copy", f"{message.name}, branches")
    method = f"def {fork_method(message)}(self, {arguments})"
    return f'Give the message {message.name} fork="{word}" or "stack", or write `{method}`.'

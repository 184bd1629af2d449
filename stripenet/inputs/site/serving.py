"""Settles which stripes serve which RX: by a rule, or by a list."""

from collections.abc import Sequence

import numpy as np

from stripenet.common.arrays import Flags
from stripenet.common.errors import InputError
from stripenet.common.phrases import listing
from stripenet.inputs.draft import WorldDraft
from stripenet.inputs.site_tables.positions import label
from stripenet.radio.site import Site


def settle_service(draft: WorldDraft, site: Site, in_table: Flags | None) -> Flags | None:
    """Settles `users.service`. Returns the (K, stripes) serving flags of a list, or None if a rule decides.

    A list wins unless `users.service` names a rule: first the scenario's, then the table's, then the channel file's.
    """
    users = draft.scenario.users
    stripes = len(site.lengths)
    source = str(users.path)
    serving = in_table
    if users.serving is not None:
        source = "users.serving"
        serving = listed_stripes(site, users.serving, source)
    if users.service:
        rule = users.service
    elif serving is not None:
        rule = "listed"
    else:
        rule = "strongest" if draft.file else "closest"
    draft.scenario = draft.scenario.changed({"users.service": rule})
    if rule == "listed":
        if serving is None:
            raise InputError('users.service = "listed" needs users.serving, or a stripes column in users.path.')
        if serving.shape != (users.count, stripes):
            raise InputError(
                f"{source} covers {len(serving)} RXs and {serving.shape[1]} stripes, but there are "
                f"{users.count} and {stripes}. Correct it, users.count or layout.stripes."
            )
        return serving
    if rule == "closest" and draft.file and (site.txs_m is None or site.rxs_m is None):
        raise InputError('users.service = "closest" needs the TX and RX positions. Add them, or use "strongest".')
    if (users.serving_stripes or 1) > stripes:
        raise InputError(
            f"users.serving_stripes is {users.serving_stripes}, but the site has only {stripes}. Lower it."
        )
    draft.scenario = draft.scenario.changed({"users.serving_stripes": users.serving_stripes or min(2, stripes)})
    return None


def listed_stripes(site: Site, stripes_of_rx: Sequence[Sequence[int | str]], origin: str, once: bool = False) -> Flags:
    """The (K, stripes) serving flags, from the names of each RX's stripes.

    With `once`, a stripe that an RX lists twice is refused. A stored run may hold such a `users.serving`.
    """
    serving = np.zeros((len(stripes_of_rx), len(site.labels)), bool)
    index = {name: stripe for stripe, name in enumerate(site.labels)}
    for rx, entries in enumerate(stripes_of_rx):
        for entry in map(label, entries):
            # Spaces may separate stripes, or be part of one stripe's name.
            names = [entry] if entry in index else [label(word) for word in entry.split() or [entry]]
            for name in names:
                if name not in index:
                    raise InputError(
                        f"{origin}: RX {rx} is served by stripe {name!r}, which does not exist. "
                        f"The stripes are {listing(site.labels, 20)}."
                    )
                if once and serving[rx, index[name]]:
                    raise InputError(
                        f"{origin}: RX {rx} lists stripe {name!r} twice. Name each serving stripe once, as in "
                        f"{'+'.join(site.labels[:2])}, rather than give a 0 or 1 for every stripe."
                    )
                serving[rx, index[name]] = True
    return serving

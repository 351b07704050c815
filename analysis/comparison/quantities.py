"""What is counted in a state, to be set against the map's prediction."""

import numpy as np

from bruchid.abm.definition.system import Mean, Total
from bruchid.abm.state.community import Community

# By name, each as (..., cage, step), from states as (..., cage, step, state).
Counts = dict[str, np.ndarray]


def census_counts(community: Community, states: np.ndarray, before: np.ndarray) -> Counts:
    """The census columns, and each compartment that no census total shows alone."""
    counted = [column for column in community.columns if isinstance(column, Total | Mean)]
    totals = [column for column in counted if isinstance(column, Total)]
    shown = {total.compartments[0] for total in totals if len(total.compartments) == 1}
    names = {total.name for total in totals}
    hidden = [name for name in community.compartments if name not in shown]
    counted += [Total(f"{n} alone" if n in names else n, (n,)) for n in hidden]
    return {
        _label(quantity): np.einsum("...crd,crd->...cr", states, _mask(community, quantity, before))
        for quantity in counted
    }


def class_counts(community: Community, states: np.ndarray) -> Counts:
    """Each class of the compartments that have several, numbered as `group` is."""
    counts: Counts = {}
    for name, (_, classes) in community.shapes.items():
        if classes > 1:
            totals = community.block(states, name).sum(axis=-1)
            counts |= {f"{name} in class {k}": totals[..., k] for k in range(classes)}
    return counts


def movement_counts(community: Community, states: np.ndarray, before: np.ndarray) -> Counts:
    """Counts that follow one type, and that only a change of type or class can raise from 0.

    `before` is the one state that all began from.
    """
    counts = {}
    for name, compartment in community.compartments.items():
        block, by_type = community.block(states, name), community.by_type(before, compartment.guild)
        if len(by_type) > 1:
            counts[f"{name} of the commonest type"] = block[..., by_type.argmax()].sum(axis=-1)
            counts[f"{name} of absent types"] = block[..., by_type == 0].sum(axis=(-2, -1))
        if compartment.classes > 1:
            empty = community.block(before, name).sum(axis=-1) == 0
            counts[f"{name} in empty classes"] = block[..., empty, :].sum(axis=(-2, -1))
    return counts


def _label(quantity: Total | Mean) -> str:
    return quantity.name if isinstance(quantity, Total) else f"number above {quantity.name}"


def _mask(community: Community, quantity: Total | Mean, before: np.ndarray) -> np.ndarray:
    """The places that a quantity counts, for each row.

    A mean is a ratio, so the map does not give its expectation. What the map does give is the
    number who will be of the types now above the mean, which moves with selection just as well.
    """
    counted = community.weights(quantity)[..., None, :]
    if isinstance(quantity, Total):
        return np.broadcast_to(counted, before.shape)
    trait = community.trait_at_places(quantity)[..., None, :]
    total = (before * counted).sum(axis=-1, keepdims=True)
    mean = (before * trait).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
    # Rounding must not lift a lone type above itself.
    return counted * ((trait > mean + 1e-9 * np.abs(mean)) & (total > 0))

"""`loaded`: the responses of a circuit with a network added at a probed node."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_vector, require_finite
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples

SHUNT, SERIES = "shunt", "series"


def checked_connection(Z: FRM, connection: str | None) -> str:
    """A shunt network needs impedances, and a series one admittances."""
    natural = SERIES if Z.parameter == "Y" else SHUNT
    chosen = match_name(
        natural if connection is None else connection, (SHUNT, SERIES), "connection"
    )
    if Z.parameter is not None and Z.parameter != (needed := "Z" if chosen == SHUNT else "Y"):
        raise InputError(
            f"a {chosen} network needs {needed}-parameters, not {Z.parameter}: probe the circuit "
            f"in its terminations, or convert with FRM.from_network(Z.to_network(), '{needed}'), "
            "which describes it without them"
        )
    return chosen


def probes(Z: FRM, node: Any) -> list[tuple[int, int]]:
    """The (output, input) index of the driving-point response of ``node``, or of every node."""
    outputs, inputs, _ = Z.shape
    if inputs not in (1, outputs) or (node is None and inputs != outputs):
        raise InputError(
            f"Z is {outputs} x {inputs}: give a driving-point response, a square matrix, or one "
            f"probe's responses with {spelt('node')} naming the probed one of "
            f"{', '.join(Z.names):.200}"
        )
    every = [(k, min(k, inputs - 1)) for k in range(outputs)]
    if node is None:
        return every
    names = [Z.name(*index) for index in every]
    if isinstance(node, str) and node not in names and f"v({node})" in names:
        node = f"v({node})"
    if isinstance(node, str) and node not in names:
        raise InputError(f"node {node!r} is none of {', '.join(names)}")
    if (k := names.index(node) if isinstance(node, str) else as_count(node, "node", 0)) >= outputs:
        raise InputError(f"{spelt('node', k)} is past the last of {outputs} nodes, counted from 0")
    return [every[k]]


def _values(network: Any, Z: FRM, name: str) -> Array:
    if isinstance(network, FRM):
        if network.shape[:2] != (1, 1) or not np.array_equal(network.Freq, Z.Freq):
            raise InputError(f"{name} must be one response on the frequencies of Z")
        network = network.Data
    values = as_vector(network(Z.Freq) if callable(network) else network, name, complex)
    if values.size not in (1, len(Z)):
        raise InputError(f"{name} has {values.size} values: give one, or {len(Z)} as Z has")
    return require_finite(
        values, name, "give an open circuit as admittance 0, a short as impedance 0"
    )


@name_value
def loaded(
    Z: FRM,
    *,
    impedance: Any = None,
    admittance: Any = None,
    node: int | str | None = None,
    connection: str | None = None,
) -> FRM:
    """The responses with a two-terminal network added: Z / (1 + Y Z) for a shunt admittance Y.

    Parameters
    ----------
    Z : FRM
        A driving-point response, a square matrix, or the responses to one probe.
    impedance, admittance : number, array, FRM or function of Hz
        The network, in one of the two forms.
    node : int or str, optional
        Where it goes: the index or the name of the driving-point response.
    connection : {'shunt', 'series'}, optional
        'shunt' for impedances from a current probe, 'series' for admittances from a voltage
        probe. By default 'series' if Z is known to hold Y-parameters.

    Returns
    -------
    FRM

    See Also
    --------
    stabilise : Find the resistors that make the circuit stable.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, loaded
    >>> Z = FRM(np.full(3, 100.0), [1e6, 2e6, 3e6])
    >>> loaded(Z, impedance=100).Data.real.ravel()
    array([50., 50., 50.])
    """
    prepare_samples(Z, 1)
    shunt = checked_connection(Z, connection) == SHUNT
    if (impedance is None) == (admittance is None):
        raise InputError("give the network as either impedance= or admittance=")
    if len(places := probes(Z, node)) > 1:
        raise InputError(f"say with {spelt('node')} where the network goes")
    ((row, column),) = places
    by_admittance = impedance is None
    name, network = ("admittance", admittance) if by_admittance else ("impedance", impedance)
    values, own = _values(network, Z, name), Z.Data[row, column]
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = values / (1 + values * own) if shunt == by_admittance else 1 / (values + own)
        passed = 1 / (1 + values * own) if shunt == by_admittance else values * gain
        data = Z.Data - Z.Data[:, column, None] * Z.Data[row] * gain
        # As products, the probed row and column keep their digits under a heavy load.
        data[row], data[:, column] = Z.Data[row] * passed, Z.Data[:, column] * passed
    result = FRM(Z)
    result.Data = data
    return result

"""The rational model that `identify` returns."""

from __future__ import annotations

import os
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_count, as_numbers
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.fitting import basis
from pisa_toolbox.identification.selection import PoleSelection, own_terms, prominence
from pisa_toolbox.macromodels.model import PARAMETERS, PortModel
from pisa_toolbox.macromodels.passivity import Passivity, assess
from pisa_toolbox.macromodels.spice import write_subcircuit
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.plots.canvas import literal
from pisa_toolbox.plots.poles import plot_pole_map
from pisa_toolbox.plots.responses import plot_fit
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import informative

_NO_PHASE = 1e-10  # of a response's peak: a smaller sample is an exact zero, or its rounding
_AT_INFINITY = 1e4  # times the band or the farthest pole: rounding puts infinite zeros beyond it
_ZEROS_SHOWN = 3.0  # times the same reach: farther ones would squeeze the map


def fit_errors(data: Array, model: Array) -> tuple[float, float]:
    """The root-mean-square error, and the worst phase error in degrees, of rows of samples."""
    size = np.abs(data).max() or 1.0
    rms = size * np.sqrt(np.mean(np.abs((model - data) / size) ** 2))
    data, model = (rows[informative(data)] for rows in (data, model))
    defined = np.abs(data) > _NO_PHASE * np.abs(data).max(axis=1, keepdims=True)
    return float(rms), float(np.abs(np.angle(model[defined] / data[defined], True)).max(initial=0))


def network_parameter(Z: FRM) -> str:
    """Return 'S', 'Y' or 'Z' for the matrix of a network, and refuse any other response."""
    if Z.parameter not in PARAMETERS or Z.shape[0] != Z.shape[1]:
        raise InputError(
            "this needs a square matrix of S, Y or Z parameters. If it is one, say which, as in "
            "FRM(Z, parameter='Y') or --parameter Y"
        )
    return Z.parameter


@attrs.frozen(repr=False, eq=False)
class FittedPoles(PoleSelection):
    """What the whole-band and the band-by-band model share."""

    rms_error: float
    phase_error: float
    _response: FRM

    def _at(self, s: Array) -> Array:
        raise NotImplementedError

    def __call__(self, freq: ArrayLike) -> Array:
        """The model at frequencies in Hz, as (outputs, inputs, F)."""
        return self._at(2j * np.pi * as_numbers(freq, "freq").ravel())

    def _node(self, node: Any) -> tuple[int, int]:
        """An (output, input) index, from itself, an output's index or a name."""
        shape = self.names.shape
        if isinstance(node, str):
            if not (found := np.argwhere(self.names == node)).size:
                raise InputError(f"no response is named {node!r}: {', '.join(self.names.flat)}")
            node = found[0]
        i, j = (as_count(k, "a node's index", 0) for k in (*np.ravel(node), 0)[:2])
        if i >= shape[0] or j >= shape[1]:
            raise InputError(f"there is no response ({i}, {j}) among {shape[0]} x {shape[1]}")
        return i, j

    @property
    def reason(self) -> str:
        """The order and the errors, in a sentence."""
        return (
            f"Order {self.order}, rms error {self.rms_error:.3g}, "
            f"worst phase error {self.phase_error:.3g} degrees"
        )

    def __str__(self) -> str:
        return f"{self.reason}\n{super().__str__()}"

    @name_value
    def plot(self, axes: Any = None, *, node: Any = None) -> Any:
        """Draw magnitude, phase and error on three axes, and return them.

        ``node`` picks one response, by name or by (output, input) index.
        """
        Z = self._response
        data, model, title = Z.Data, self(Z.Freq), f"Order {self.order}"
        if node is not None:
            index = self._node(node)
            data, model, title = data[index], model[index], str(self.names[index])
        return plot_fit(Z.Freq, data.reshape(-1, len(Z)), model.reshape(-1, len(Z)), axes, title)

    def plot_poles(self, axes: Any = None) -> Any:
        """Draw the poles, and return the axes."""
        return plot_pole_map(self.poles, axes, spurious=self.spurious)


@attrs.frozen(repr=False, eq=False)
class RationalModel(FittedPoles):
    """``sum(residues / (s - poles)) + D + s E``. Call it with frequencies in Hz.

    It has all that a `PoleSelection` has, and:

    Attributes
    ----------
    D, E : ndarray, (outputs, inputs)
        Exactly zero where the samples do not call for them.
    rms_error : float
        Unweighted, in the unit of the response.
    phase_error : float
        The worst, in degrees.
    """

    D: Array
    E: Array

    @classmethod
    def _of(cls, Z: FRM, poles: Array, residues: Array, D: Array, E: Array) -> RationalModel:
        band = (float(Z.Freq[0]), float(Z.Freq[-1]))
        names = np.reshape(Z.names, Z.shape[:2])
        draft = cls(
            poles=poles,
            residues=residues,
            prominence=residues.real,
            band=band,
            names=names,
            rms_error=0.0,
            phase_error=0.0,
            response=Z,
            D=D,
            E=E,
        )
        s, own = own_terms(poles, residues)
        rms, phase = fit_errors(Z.rows, draft(Z.Freq).reshape(Z.rows.shape))
        sizes = prominence(own, draft._at(s))
        return attrs.evolve(draft, prominence=sizes, rms_error=rms, phase_error=phase)

    def _at(self, s: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            fractions = self.residues @ (1 / (s - self.poles[:, None]))
        return fractions + self.D[..., None] + self.E[..., None] * s

    @property
    def _reach(self) -> float:
        return float(np.abs(self.poles).max(initial=2 * np.pi * self.band[1]))

    def _coefficients(self) -> Array:
        """The residues, in the real form that `basis` uses."""
        real, leads = self.residues.real.copy(), basis.pair_leads(self.poles)
        real[..., leads + 1] = self.residues[..., leads].imag
        return real

    def state_space(self) -> Struct:
        """Real matrices ``A``, ``B``, ``C``, ``D``, ``E`` of ``C (sI - A)^-1 B + D + s E``.

        Each input has its own copy of the poles.
        """
        state, drive = basis.real_realisation(self.poles)
        inputs = np.eye(self.D.shape[1])
        return Struct(
            A=np.kron(inputs, state),
            B=np.kron(inputs, drive[:, None]),
            C=self._coefficients().reshape(len(self.D), inputs.shape[0] * self.order),
            D=self.D.copy(),
            E=self.E.copy(),
        )

    def _as_ports(self) -> PortModel:
        parameter = network_parameter(self._response)
        return PortModel.of(parameter, self.poles, self.residues, self.D, self.E)

    def passivity(self) -> Passivity:
        """Test a stable model of S, Y or Z for passivity, from DC to infinity.

        The result has the bands of violation and the worst value, and can plot them.
        """
        return assess(self._as_ports())

    def write_spice(self, path: str | os.PathLike[str], name: str | None = None) -> None:
        """Write a stable model of S, Y or Z as a SPICE subcircuit, with a node for each port.

        The ports are against ground. ``name`` is that of the file by default. S-parameters without
        a ``reference`` are taken to be for 50 ohms. A model that is not passive gives a warning.
        """
        reference = self._response.reference
        low, high = (engineering(edge) for edge in self.band)
        remark = f"It was fitted from {low} to {high}, with an rms error of {self.rms_error:.2g}."
        ohms = 50.0 if reference is None else reference
        write_subcircuit(self._as_ports(), path, name, ohms, [remark])

    def to_vector_fitting(self) -> Any:
        """This model as scikit-rf's ``VectorFitting``.

        The model must be of S-parameters, and stable: make it with ``identify(S, stable=True)``.
        """
        from skrf.vectorFitting import VectorFitting

        S = self._response
        if S.parameter != "S" or S.shape[0] != S.shape[1]:
            raise InputError(
                "this needs a square matrix of S-parameters: if it is one, fit FRM(Z, "
                "parameter='S')"
            )
        if np.any(self.poles.real >= 0) or self.E.any():
            raise InputError(
                "the model is unstable or grows with frequency: use identify(S, stable=True)"
            )
        fitting, upper = VectorFitting(S.to_network()), self.poles.imag >= 0
        fitting.poles = self.poles[upper]
        fitting.residues = self.residues[..., upper].reshape(self.D.size, -1)
        fitting.constant_coeff, fitting.proportional_coeff = self.D.flatten(), self.E.flatten()
        return fitting

    def zeros(self, i: int = 0, j: int = 0) -> Array:
        """The finite zeros, in rad/s, of the response from input ``j`` to output ``i``."""
        from scipy.linalg import eigvals

        index, unit = self._node((i, j)), 2 * np.pi * self.band[1]
        state, drive = basis.real_realisation(self.poles / unit)
        output = np.r_[self._coefficients()[index] / unit, self.D[index], self.E[index] * unit]
        if not output.any():
            return np.zeros(0, complex)
        output /= np.abs(output).max()
        pencil = np.vstack([np.column_stack([state, drive]), output[:-1]])
        above, below = eigvals(
            pencil, np.diag(np.r_[np.ones(self.order), -output[-1]]), homogeneous_eigvals=True
        )
        finite = np.abs(above) < np.abs(below) * _AT_INFINITY * self._reach / unit
        zeros = unit * above[finite] / below[finite]
        return zeros[np.argsort(np.abs(zeros), kind="stable")]

    @name_value
    def plot_poles(self, axes: Any = None, *, node: Any = None) -> Any:
        """Draw the poles with the zeros of every response, or of ``node``; return the axes."""
        nodes: Any = np.ndindex(self.names.shape) if node is None else [self._node(node)]
        zeros = np.concatenate([self.zeros(*index) for index in nodes])
        panel = plot_pole_map(
            self.poles,
            axes,
            zeros[np.abs(zeros) < _ZEROS_SHOWN * self._reach],
            spurious=self.spurious,
        )
        panel.set_title("" if node is None else literal(str(self.names[nodes[0]])))
        return panel

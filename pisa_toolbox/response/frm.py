"""The frequency response matrix."""

from __future__ import annotations

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_numbers, as_vector
from pisa_toolbox.base.display import engineering, printable
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.matlab.options import as_instance, match_name, name_value_with
from pisa_toolbox.plots.responses import plot_bode
from pisa_toolbox.response import normalisation as maps
from pisa_toolbox.response.algebra import Arithmetic
from pisa_toolbox.response.extrapolation import value_at_dc
from pisa_toolbox.response.layout import as_data, as_names, as_positions
from pisa_toolbox.response.pre_release import pre_release_options

_NORMALISATIONS: dict[str, Any] = {
    "Lowpass": maps.LowpassNormalisation,
    "Bandpass": maps.BandpassNormalisation,
}
_WAVE_DEFINITIONS = ("power", "pseudo", "traveling")
_NETWORK_PARAMETERS = ("S", "Y", "Z")


@attrs.define(init=False, repr=False, eq=False, slots=False, on_setattr=attrs.setters.NO_OP)
class FRM(Arithmetic):
    """A frequency response matrix: complex samples on one frequency axis.

    Parameters
    ----------
    Data : array_like or FRM
        Shape (outputs, inputs, F), (outputs, F) or (F,). One sample is repeated over all
        frequencies, and so is a small or square constant matrix. An FRM is copied.
    Freq : array_like, optional
        F frequencies in Hz; ``linspace(-1, 1, F)`` by default.
    Normalisation : LowpassNormalisation or BandpassNormalisation, optional
        An object, a bare class, 'Lowpass' or 'Bandpass' (the default). ``NormType`` is
        another name for this option.
    FMin, FMax : float, optional
        The limits of the normalisation, by default those of ``Freq``.
    names : sequence of str, optional
        One name for each response, row by row.
    parameter : {'S', 'Y', 'Z', 'G', 'H'}, optional
        What the matrix is, where that is known.
    reference : array_like, optional
        The ports' reference impedances in ohms: one, one for each port, or (ports, F).
    wave_definition : {'power', 'pseudo', 'traveling'}, optional
        Of S-parameters, as scikit-rf names it. It matters only with complex references, and
        power waves are assumed without it.
    sign_known : bool, optional
        Whether the data is known to follow exp(+jwt), so that it is never suspected of being
        conjugated. `read` sets it for a circuit simulator's own format.

    See Also
    --------
    read : Make an FRM from a file.
    analyse : Decide whether its circuit is stable.

    Notes
    -----
    Every argument is copied, and can be set later as an attribute. Setting ``Freq`` moves
    ``FMin`` and ``FMax`` to the new axis. Values that are not finite are kept, for
    `removeInfFrequencies`, and refused by every analysis.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM
    >>> freq = np.linspace(0, 1e9, 101)
    >>> Z = FRM(50 / (1 + 1j * freq / 1e8), "Freq", freq)
    >>> Z.shape
    (1, 1, 101)
    >>> Z[:, :, Z.Freq < 5e8].length()
    50
    """

    Data: Array
    Freq: Array
    Normalisation: maps.Normalisation
    names: tuple[str, ...]
    parameter: str | None
    reference: Array | None
    wave_definition: str | None
    sign_known: bool

    @name_value_with(pre_release_options)
    def __init__(
        self,
        Data: ArrayLike | FRM,
        Freq: ArrayLike | None = None,
        *,
        Normalisation: Any = None,
        FMin: float | None = None,
        FMax: float | None = None,
        names: Any = None,
        parameter: str | None = None,
        reference: ArrayLike | None = None,
        wave_definition: str | None = None,
        sign_known: bool | None = None,
    ) -> None:
        given = {
            "Freq": Freq,
            "Normalisation": Normalisation,
            "FMin": FMin,
            "FMax": FMax,
            "parameter": parameter,
            "names": names,
            "reference": reference,
            "wave_definition": wave_definition,
            "sign_known": sign_known,
        }
        if isinstance(Data, FRM):
            vars(self).update(vars(Data), Data=Data.Data.copy(), Freq=Data.Freq.copy())
            self.reference = Data.reference
        else:
            freq = None if Freq is None else as_vector(Freq, "Freq")
            data = as_data(Data, None if freq is None else freq.size)
            vars(self).update(
                Data=data, Normalisation=maps.BandpassNormalisation(), sign_known=False
            )
            self.parameter, self.reference, self.wave_definition = parameter, None, None
            self.names = None  # type: ignore[assignment]
            given["Freq"] = np.linspace(-1, 1, len(self)) if freq is None else freq
        for name, value in given.items():
            if value is not None:
                setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "Data":
            value = as_data(value, len(self))
            if value.shape != self.Data.shape:
                vars(self).update(names=as_names(None, value.shape, None), reference=None)
        elif name == "Freq":
            value = as_vector(value, "Freq")
            data = self.Data if value.size == len(self) else as_data(self.Data, value.size)
            vars(self).update(Data=data, Normalisation=type(self.Normalisation)(value))
        elif name in ("Normalisation", "NormType"):
            name = "Normalisation"
            value = as_instance(value, maps.Normalisation, _NORMALISATIONS, name)
            value = value._completed(self.Freq)
        elif name in ("Freq_normalised", "Theta"):
            given, limits = as_vector(value, name), self.Normalisation
            self.Freq = self.denormalise(maps.from_angle(given) if name == "Theta" else given)
            name, value = "Normalisation", limits
        elif name in ("FMin", "FMax"):
            fields = attrs.asdict(self.Normalisation) | {name: value}
            name, value = "Normalisation", type(self.Normalisation)(**fields)
        elif name == "names":
            value = as_names(value, self.shape, self.parameter)
        elif name == "parameter":
            value = value and match_name(value, "SYZGH", name)
        elif name == "wave_definition":
            value = value and match_name(value, _WAVE_DEFINITIONS, name)
        elif name == "sign_known":
            value = bool(value)
        elif name == "reference":
            value = None if value is None else self._as_reference(value)
        else:
            raise AttributeError(f"an FRM has no settable property {name!r}")
        vars(self)[name] = value

    def _as_reference(self, value: ArrayLike) -> Array:
        ohms, shape = as_numbers(value, "reference", complex), (self.shape[0], len(self))
        try:
            return np.broadcast_to(ohms[:, None] if ohms.ndim == 1 else ohms, shape)
        except ValueError:
            raise InputError(f"reference must broadcast to (ports, F) = {shape}") from None

    @property
    def FMin(self) -> float:
        """The lower limit of the normalisation, in Hz."""
        return self.Normalisation.FMin

    @property
    def FMax(self) -> float:
        """The upper limit of the normalisation, in Hz."""
        return self.Normalisation.FMax

    @property
    def NormType(self) -> str:
        """'LOWPASS' or 'BANDPASS'. It can be set."""
        return (
            "LOWPASS" if isinstance(self.Normalisation, maps.LowpassNormalisation) else "BANDPASS"
        )

    @property
    def Freq_normalised(self) -> Array:
        """``Freq`` mapped to [-1, 1]."""
        return self.Normalisation.normalise(self.Freq)

    @property
    def Theta(self) -> Array:
        """``Freq`` as angles on the unit circle, with FMax at pi/4 and the centre at pi."""
        return maps.to_angle(self.Freq_normalised)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the data: (outputs, inputs, frequencies)."""
        return self.Data.shape

    @property
    def rows(self) -> Array:
        """The data with one row for each response."""
        return self.Data.reshape(-1, len(self))

    def normalise(self, freq: ArrayLike | None = None) -> Array:
        """Map frequencies in Hz, by default ``Freq``, to [-1, 1]."""
        return self.Normalisation.normalise(self.Freq if freq is None else freq)

    def denormalise(self, normalised: ArrayLike | None = None) -> Array:
        """Map normalised frequencies, by default ``Freq_normalised``, back to Hz."""
        return (
            self.Freq.copy() if normalised is None else self.Normalisation.denormalise(normalised)
        )

    def normalisationFactors(self) -> tuple[float, float]:
        """``fn`` and ``fo`` in ``Freq_normalised = (Freq + fo) * fn``."""
        return 1 / self.Normalisation.half_span, 0.0 - self.Normalisation.centre

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.Data, dtype=dtype, copy=copy is not False or None)

    def size(self, axis: int | None = None) -> Any:
        """The shape, or its entry number ``axis`` (from 0)."""
        return self.shape if axis is None else self.shape[axis]

    def length(self) -> int:
        """The number of frequencies."""
        return len(self)

    def name(self, output: int, input: int = 0) -> str:
        """The name of one response."""
        return self.names[np.ravel_multi_index((output, input), self.shape[:2])]

    def disp(self) -> None:
        """Print a description."""
        print(self)

    def __len__(self) -> int:
        return self.Data.shape[2]

    def __repr__(self) -> str:
        names = ", ".join(self.names[:4]) + (", ..." if len(self.names) > 4 else "")
        kind = type(self.Normalisation).__name__.removesuffix("Normalisation").lower()
        return (
            f"<FRM {self.shape[0]} x {self.shape[1]} at {len(self)} frequencies, "
            f"{engineering(self.Freq.min())} to {engineering(self.Freq.max())}, {kind}: "
            f"{printable(names)}>"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FRM) and all(
            np.array_equal(value, vars(other)[name]) for name, value in vars(self).items()
        )

    def __copy__(self) -> Self:
        return type(self)(self)

    @property
    def _labels(self) -> dict[str, Any]:
        """What the responses are, on any axis."""
        labels = ("names", "parameter", "wave_definition", "sign_known")
        return {name: getattr(self, name) for name in labels}

    def _with_data(self, data: Array) -> Self:
        """Other data on this axis. What the matrix is (S, Y or Z) is then no longer known."""
        names = self.names if data.shape == self.shape else None
        return type(self)(data, self.Freq, Normalisation=self.Normalisation, names=names)

    def _resampled(self, data: Array, freq: Array, source: Array) -> Self:
        """The same responses on another axis; ``source`` gives the nearest old samples."""
        result = type(self)(data, freq, **self._labels)
        own_limits = self.Normalisation != type(self.Normalisation)(self.Freq)
        result.Normalisation = self.Normalisation if own_limits else type(self.Normalisation)()
        result.reference = None if self.reference is None else self.reference[:, source]
        return result

    def __getitem__(self, index: Any) -> Self:
        """``Z[i, j, k]``: the FRM of those outputs, inputs and frequencies."""
        index = index if isinstance(index, tuple) else (index,)
        if len(index) > 3:
            raise IndexError("an FRM has three axes: outputs, inputs and frequencies")
        axes = zip(
            (*index, *[slice(None)] * 3), self.shape, ("output", "input", "Freq"), strict=False
        )
        rows, columns, samples = (as_positions(*axis) for axis in axes)
        result = self._resampled(self.Data[:, :, samples], self.Freq[samples], samples)
        reference = result.reference
        result.Data = result.Data[np.ix_(rows, columns)]
        result.names = tuple(self.name(i, j) for i in rows for j in columns)
        same_ports = reference is not None and np.array_equal(rows, columns)
        result.reference = reference[rows] if same_ports else None  # type: ignore[index]
        return result

    def __call__(self, *index: Any) -> Self:
        """``Z(i, j, k)``, as in MATLAB but counted from 0."""
        return self[index]

    def horzcat(self, *others: FRM) -> Self:
        """MATLAB's ``[A, B]``: join along frequency."""
        parts: list[FRM] = [self, *others]
        if any(part.shape[:2] != self.shape[:2] for part in others):
            raise InputError("horzcat needs FRMs with the same numbers of outputs and inputs")
        data = np.concatenate([part.Data for part in parts], axis=2)
        freq = np.concatenate([part.Freq for part in parts])
        joined = type(self)(data, freq, **self._labels)
        joined.Normalisation = type(self.Normalisation)()
        references = [part.reference for part in parts if part.reference is not None]
        joined.reference = np.hstack(references) if len(references) == len(parts) else None
        return joined

    def vertcat(self, *others: FRM) -> Self:
        """MATLAB's ``[A; B]``: the block-diagonal FRM."""
        parts: list[FRM] = [self, *others]
        corners = np.cumsum([(0, 0), *(part.shape[:2] for part in parts)], axis=0)
        longest = max(parts, key=len)
        data = np.zeros((*corners[-1], len(longest)), complex)
        names = np.full(corners[-1], "0", dtype=object)
        for part, start, stop in zip(parts, corners, corners[1:], strict=False):
            block = tuple(map(slice, start, stop))
            data[block] = longest._operand(part)
            names[block] = np.reshape(part.names, part.shape[:2])
        return type(self)(data, longest.Freq, Normalisation=longest.Normalisation, names=names)

    def removeInfFrequencies(self) -> Self:
        """A copy without the samples whose frequency or data is infinite or NaN."""
        return self[:, :, np.isfinite(self.Freq) & np.isfinite(self.rows).all(axis=0)]

    def predictDC(self) -> Self:
        """A copy with a 0 Hz sample in front, found by rational extrapolation."""
        if np.any(self.Freq == 0):
            return type(self)(self)
        freq, first = np.unique(self.Freq, return_index=True)
        if freq[0] < 0 or freq.size < 2 or len(self.removeInfFrequencies()) < len(self):
            raise InputError("predictDC needs finite Data at two or more positive frequencies")
        dc = value_at_dc(freq, self.rows[:, first]).reshape(*self.shape[:2], 1)
        source = np.r_[first[0], : len(self)]
        return self._resampled(np.dstack([dc, self.Data]), np.r_[0, self.Freq], source)

    @classmethod
    def from_network(cls, network: Any, parameter: str = "S") -> Self:
        """The S, Y or Z matrix of a `skrf.Network`."""
        kind = match_name(parameter, _NETWORK_PARAMETERS, "parameter")
        if not hasattr(network, "nports"):
            raise InputError("network must be a skrf.Network; for a file, call read(path)")
        ports = range(1, network.nports + 1)
        data = np.moveaxis(getattr(network, kind.lower()), 0, -1)
        names = [f"{kind}[{i},{j}]" for i in ports for j in ports]
        return cls(
            data,
            network.f,
            names=names,
            parameter=kind,
            reference=network.z0.T,
            wave_definition=network.s_def,
        )

    def to_network(self, parameter: str | None = None) -> Any:
        """A `skrf.Network`. ``parameter`` says whether the data is S, Y or Z, if it is unknown."""
        import skrf

        if self.shape[0] != self.shape[1]:
            raise InputError(f"a network needs a square matrix, not {self.shape[:2]}")
        kind = match_name(parameter or self.parameter, _NETWORK_PARAMETERS, "parameter")
        matrix: dict[str, Any] = {kind.lower(): np.moveaxis(self.Data, -1, 0).copy()}
        ohms = 50.0 if self.reference is None else self.reference.T.copy()
        frequency = skrf.Frequency.from_f(self.Freq.copy(), unit="Hz")
        return skrf.Network(
            frequency=frequency, z0=ohms, s_def=self.wave_definition or "power", **matrix
        )

    def plot(self, axes: Any = None) -> Any:
        """Draw magnitude and phase on two axes, and return them."""
        order = np.argsort(self.Freq)
        return plot_bode(self.Freq[order], self.rows[:, order], self.names, axes)

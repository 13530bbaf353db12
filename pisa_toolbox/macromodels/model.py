"""`PortModel`: a rational S, Y or Z matrix in real coefficients."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers, require_finite
from pisa_toolbox.base.display import in_hertz
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.fitting import basis
from pisa_toolbox.matlab.options import as_mapping

PARAMETERS = ("S", "Y", "Z")
_SAME = 1e-9  # relative: two numbers that differ by less differ by rounding


@attrs.frozen(eq=False)
class PortModel:
    """``sum(R / (s - poles)) + D + s E``, with the poles and coefficients of `basis`."""

    parameter: str
    poles: Array
    coefficients: Array  # (ports, ports, poles + 2): the last two are D and E

    @classmethod
    def of(cls, parameter: str, poles: Array, residues: Array, D: Array, E: Array) -> PortModel:
        """Make one from complex residues. Each pair of poles must be adjacent."""
        if (growing := poles[poles.real >= 0]).size:
            raise InputError(
                f"the model has a pole at {in_hertz(abs(growing[0].imag))} that does not decay, so "
                "it is no passive network: fit it with stable poles"
            )
        real, leads = residues.real.copy(), basis.pair_leads(poles)
        real[..., leads + 1] = residues[..., leads].imag
        return cls(parameter, poles, np.dstack([real, D, E]))

    @classmethod
    def of_ser(cls, SER: Any, parameter: str) -> PortModel:
        """Make one from the ``poles``, ``R``, ``D`` and ``E`` of `VFdriver`'s result."""
        fields, names = as_mapping(SER) or {}, ("poles", "R", "D", "E")
        if missing := [name for name in names if name not in fields]:
            raise InputError(f"SER has no {' or '.join(missing)}: give the result of VFdriver")
        poles, R, D, E = (
            require_finite(as_numbers(fields[name], f"SER.{name}", complex), f"SER.{name}")
            for name in names
        )
        poles, D, E = poles.ravel(), np.atleast_2d(D), np.atleast_2d(E)
        shape = (len(D), len(D), poles.size)
        fits = np.squeeze(R).shape == tuple(n for n in shape if n != 1)
        if not fits or not D.shape == E.shape == shape[:2]:
            raise InputError(
                f"SER.R must be (n, n, {poles.size}), and SER.D and SER.E (n, n). They are "
                f"{R.shape}, {D.shape} and {E.shape}"
            )
        R, paired = R.reshape(shape), np.flatnonzero(poles.imag)
        first, second = paired[::2], paired[1::2]
        if not np.array_equal(first + 1, second) or not np.allclose(
            poles[first].conj(), poles[second], rtol=_SAME, atol=0
        ):
            raise InputError("each complex pole of SER.poles must be followed by its conjugate")
        model = cls.of(parameter, poles, R, D.real, E.real)
        for given, real in ((R, model.residues), (D, model.D), (E, model.E)):
            if np.any(np.abs(given - real) > _SAME * np.abs(given).max(axis=(0, 1))):
                raise InputError(
                    "SER is no real system: D, E and the residues of real poles must be real, and "
                    "those of a pair conjugate"
                )
        return model

    @property
    def ports(self) -> int:
        """The number of ports."""
        return len(self.coefficients)

    @property
    def residues(self) -> Array:
        """The complex residues, as (ports, ports, poles)."""
        return basis.to_residues(self.coefficients, self.poles)

    @property
    def D(self) -> Array:
        """The constant term."""
        return self.coefficients[..., -2]

    @property
    def E(self) -> Array:
        """The term in s."""
        return self.coefficients[..., -1]

    @property
    def is_symmetric(self) -> bool:
        """Whether the network is exactly reciprocal."""
        return np.array_equal(self.coefficients, self.coefficients.swapaxes(0, 1))

    def functions(self, omega: Array) -> Array:
        """Return the functions that the coefficients multiply, as (poles + 2, frequencies).

        At an infinite frequency only D is left, as E is examined by itself.
        """
        finite = np.isfinite(omega)
        rows = basis.basis(1j * np.where(finite, omega, 0), self.poles, 2)
        rows[: self.poles.size, ~finite] = 0
        return rows

    def __call__(self, omega: Array) -> Array:
        """Return the matrix at frequencies in rad/s, as (frequencies, ports, ports)."""
        flat = self.coefficients.reshape(self.ports**2, -1)
        return basis.combination(flat, self.functions(omega)).T.reshape(-1, *self.D.shape)

    def with_coefficients(self, coefficients: Array) -> PortModel:
        """Return the model with the same poles and other coefficients."""
        return attrs.evolve(self, coefficients=coefficients)

    def symmetrised(self) -> PortModel:
        """Return the mean of the model and its transpose."""
        return self.with_coefficients((self.coefficients + self.coefficients.swapaxes(0, 1)) / 2)

    def without_E(self) -> PortModel:
        """Return the model without its term in s."""
        return self.with_coefficients(np.dstack([self.coefficients[..., :-1], 0 * self.E]))

"""Arithmetic on FRMs, frequency by frequency."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers
from pisa_toolbox.base.errors import InputError

Operation = Callable[[Array, Array], Array]
_SAME_AXIS = 1e-12  # relative; forgives a unit conversion's rounding and nothing more


def same_axis(first: Array, second: Array) -> bool:
    """Whether two frequency vectors are equal but for rounding."""
    return first.shape == second.shape and np.allclose(first, second, rtol=_SAME_AXIS, atol=0)


def _is_scalar(stack: Array) -> bool:
    return stack.shape[1:] == (1, 1)


def _product(left: Array, right: Array) -> Array:
    return left * right if _is_scalar(left) or _is_scalar(right) else left @ right


def _left_divide(left: Array, right: Array) -> Array:
    if _is_scalar(left):
        return right / left
    if left.shape[1] == left.shape[2]:
        return np.linalg.solve(left, right)
    return np.linalg.pinv(left) @ right


def _right_divide(left: Array, right: Array) -> Array:
    return _left_divide(right.mT, left.mT).mT


def _operator(operation: Operation, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Arithmetic, other: Any) -> Any:
        return self._combine(other, operation, reflected)

    return method


class Arithmetic:
    """The operators of `FRM`: ``+ - * /`` act on elements, ``@`` on matrices."""

    Data: Array
    Freq: Array
    __array_ufunc__ = None  # makes ``array * FRM`` come here, not to NumPy

    def _with_data(self, data: Array) -> Self:
        raise NotImplementedError

    def _operand(self, other: Any) -> Array:
        if isinstance(other, Arithmetic):
            if 1 not in (self.Freq.size, other.Freq.size) and not same_axis(self.Freq, other.Freq):
                raise InputError("the FRMs have different frequency axes (Freq): resample one")
            return other.Data
        constant = as_numbers(other, "the constant", complex)
        if constant.ndim == 1 and constant.size not in (1, self.Freq.size):
            raise InputError(
                f"a flat vector needs one value for each of the {self.Freq.size} frequencies; "
                "write a constant row or column with two dimensions"
            )
        return constant[:, :, None] if constant.ndim == 2 else np.array(constant, ndmin=3)

    def _combine(self, other: Any, operation: Operation, reflected: bool = False) -> Any:
        operands = [self.Data, self._operand(other)][:: -1 if reflected else 1]
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                result = operation(*(np.moveaxis(data, -1, 0) for data in operands))
        except np.linalg.LinAlgError:
            raise InputError("the divisor is singular at one of the frequencies") from None
        except ValueError:
            shapes = " and ".join(str(data.shape) for data in operands)
            raise InputError(f"the shapes {shapes} do not fit this operation") from None
        # One sample holds at every frequency, so the result has the other operand's axis.
        owner = (
            other if isinstance(other, Arithmetic) and other.Freq.size > self.Freq.size else self
        )
        return owner._with_data(np.moveaxis(result, 0, -1))

    __add__ = __radd__ = _operator(np.add)
    __mul__ = __rmul__ = _operator(np.multiply)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __matmul__, __rmatmul__ = _operator(_product), _operator(_product, reflected=True)

    def __neg__(self) -> Self:
        return self._with_data(-self.Data)

    def mldivide(self: Any, other: Any) -> Any:
        r"""MATLAB's ``A \ B``. For a constant ``A``, write ``FRM.mldivide(A, B)``."""
        return _either_side(self, other, _left_divide)

    def mrdivide(self: Any, other: Any) -> Any:
        """MATLAB's ``A / B``. For a constant ``A``, write ``FRM.mrdivide(A, B)``."""
        return _either_side(self, other, _right_divide)


def _either_side(left: Any, right: Any, operation: Operation) -> Any:
    if isinstance(left, Arithmetic):
        return left._combine(right, operation)
    if not isinstance(right, Arithmetic):
        raise InputError("one side of the division must be an FRM")
    return right._combine(left, operation, reflected=True)

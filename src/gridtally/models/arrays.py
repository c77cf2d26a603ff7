"""Names for the array types. A value that is not known is NaN, never zero."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridtally.models.clock import INTERVALS_PER_HOUR

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]
AnyValue = TypeVar("AnyValue", bound=np.generic)


def known(values: Floats) -> Mask:
    return ~np.isnan(values)


def otherwise(values: Floats, stand_in: Floats | float) -> Floats:
    """`values`, with `stand_in` wherever they are not known."""
    return np.where(np.isnan(values), stand_in, values)


def share(part: Floats | Indices, whole: Floats | Indices) -> Floats:
    """`part` over `whole`; not known where `whole` is zero."""
    quotient: Floats = part / np.where(whole == 0, np.nan, whole)
    return quotient


def grouped(values: NDArray[AnyValue], size: int) -> NDArray[AnyValue]:
    """Each `size` neighbours along the last axis, on a new last axis."""
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size)


def sum_of_known(values: Floats, size: int) -> Floats:
    """The sum of each `size` neighbours; not known where none of them is."""
    groups = grouped(values, size)
    present = known(groups)
    if np.count_nonzero(present) == values.size:
        sums: Floats = groups.sum(axis=-1)
        return sums
    return np.where(present.any(axis=-1), np.where(present, groups, 0.0).sum(axis=-1), np.nan)


def mean_of_known(values: Floats, size: int) -> Floats:
    """The mean of each `size` neighbours; not known where none of them is."""
    groups = grouped(values, size)
    present = known(groups)
    if np.count_nonzero(present) == values.size:
        means: Floats = groups.sum(axis=-1) / size
        return means
    return share(np.where(present, groups, 0.0).sum(axis=-1), present.sum(axis=-1))


def filled(values: Floats, size: int) -> Floats:
    """Each value replaced by the mean of the known ones among its `size` neighbours."""
    return mean_of_known(values, size).repeat(size, axis=-1)


def any_in_hour(by_interval: Mask) -> Mask:
    """Whether each hour has an interval that is true."""
    # As three 32-bit words an hour, which is many times faster than `any` over twelve.
    words = grouped(np.ascontiguousarray(by_interval), INTERVALS_PER_HOUR).view(np.uint32)
    return np.asarray((words[..., 0] | words[..., 1] | words[..., 2]) != 0)


def hourly_sum(by_interval: Floats | Mask) -> Floats:
    values: NDArray[Any] = by_interval
    total: Floats = grouped(values, INTERVALS_PER_HOUR).sum(axis=-1, dtype=float)
    return total


def each_interval(by_hour: NDArray[AnyValue]) -> NDArray[AnyValue]:
    return by_hour.repeat(INTERVALS_PER_HOUR, axis=-1)


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """The first position of each unbroken run of trues, and the one after its last."""
    padded = np.concatenate(((False,), mask, (False,)))
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def previous(mask: Mask) -> Mask:
    """Each position's neighbour before it; false for the first."""
    return np.concatenate((np.zeros_like(mask[..., :1]), mask[..., :-1]), axis=-1)


def stable_order(keys: Indices) -> Indices:
    """What sorts keys that are not negative. NumPy sorts 16-bit keys several times faster."""
    return (keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys).argsort(kind="stable")


def optional(values: Floats) -> list[float | None]:
    """Python floats, with None for what is not known."""
    return [None if value != value else value for value in values.tolist()]


def same_values(a: Floats, b: Floats) -> bool:
    """It is quick for two views of one array, as units that were scanned together have."""
    if len(a) != len(b) or (len(a) > 1000 and a.__array_interface__ == b.__array_interface__):
        return len(a) == len(b)
    return not np.count_nonzero(a != b)


def sole_value(values: Floats | Indices) -> float | None:
    """The one value that every element has, be it NaN; None if they differ."""
    bits = values.view(np.int64)
    return float(values[0]) if bits[0] == bits[-1] and (bits == bits[0]).all() else None

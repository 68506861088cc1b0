"""Checking the arrays that a program hands over."""

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown

MOST_POWER_W = 1e12  # far beyond any budget, and no product with a gain overflows


def real_array(given: object, name: str, masked_is_zero: bool = False) -> Floats:
    """A copy, so that whoever gave it cannot change it later. What lies under a mask is never read."""
    try:
        array = _with_masks(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not an array ({error}). Give a NumPy array of numbers.") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex. Give real numbers; the gain of an amplitude h is abs(h)**2.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} is {shown(given)}. Give an array of numbers.")
    values = np.array(np.ma.filled(array, 0), dtype=np.float64, order="C")
    if np.ma.is_masked(array) and not masked_is_zero:
        place = ", ".join(map(str, np.argwhere(np.ma.getmaskarray(array))[0]))
        raise InputError(f"{name}{f'[{place}]' if place else ''} is masked. Give it a value.")
    return values


def _with_masks(given: object) -> np.ndarray:
    """NumPy drops the masks of arrays that stand in nested lists."""
    if isinstance(given, list | tuple) and _holds_mask(given):
        return np.ma.stack([_with_masks(part) for part in given])
    return given if isinstance(given, np.ma.MaskedArray) else np.asarray(given)


def _holds_mask(given: object) -> bool:
    is_nested = isinstance(given, list | tuple) and any(map(_holds_mask, given))
    return is_nested or isinstance(given, np.ma.MaskedArray)


def check_shape(array: Floats, name: str, shape: tuple[int, ...], axes: str) -> None:
    if array.shape != shape:
        mend = "Transpose it to" if array.shape == shape[::-1] else "Give"
        raise InputError(f"{name} has the shape {array.shape}. {mend} {shape}, which is {axes}.")


def check_values(array: Floats, name: str, good: Bools, mend: str) -> None:
    if not good.all():
        place = tuple(np.argwhere(~good)[0].tolist())
        value = "NaN" if np.isnan(array[place]) else f"{array[place]:g}"
        raise InputError(f"{name}[{', '.join(map(str, place))}] is {value}. {mend}")


def checked_power_w(given: object, name: str, shape: tuple[int, int]) -> Floats:
    """(F, N). A power that breaks a constraint passes, but one that has no rate to be scored does not."""
    power_w = real_array(given, name, masked_is_zero=True)
    check_shape(power_w, name, shape, "(flows, RBs)")
    check_values(
        power_w, name, abs(power_w) <= MOST_POWER_W, "Give finite watts, and 0 where nothing is sent."
    )
    check_values(power_w, name, power_w >= 0, "Give watts, not dBm, and clip a solver's rounding at 0.")
    return power_w

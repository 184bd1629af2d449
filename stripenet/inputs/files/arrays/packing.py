"""Applies or refuses the attributes that change what an array's numbers mean, by NetCDF's conventions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.errors import InputError
from stripenet.inputs.files.arrays.stored_array import Box, StoredArray, as_numbers, unusable

# How many numbers each holds. missing_value may list any number.
_APPLIED = {"scale_factor": 1, "add_offset": 1, "_FillValue": 1, "missing_value": None}
_APPLIED |= {"valid_min": 1, "valid_max": 1, "valid_range": 2}
_MISSING_MARKS = ("_FillValue", "missing_value")
# Other tools' words for the same, whose formulas differ, each with the value at which it changes nothing.
_REFUSED: dict[str, float | None] = dict.fromkeys(("scale", "scalefactor", "scalingfactor", "slope"), 1)
_REFUSED |= dict.fromkeys(("offset", "addoffset", "intercept"), 0)
_REFUSED |= dict.fromkeys(("fillvalue", "missingvalue", "nodata", "validmin", "validmax", "validrange"))
# What NetCDF leaves where nothing was written, by type. Bytes have no value to spare, so theirs counts as data.
_DEFAULT_FILLS: dict[str, float] = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# These are too large to be meant, so they are missing in a copy too, such as xarray's.
_NEVER_MEANT = {name: _DEFAULT_FILLS[name] for name in ("i4", "f4", "f8")}


def default_fill(dtype: np.dtype[Any]) -> float | None:
    return _DEFAULT_FILLS.get(dtype.str[1:])


def with_default_fill(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> Mapping[str, Any]:
    """A NetCDF variable's attributes, with its type's fill value unless it has its own. netCDF4 masks the same."""
    fill = default_fill(dtype)
    if fill is None:
        return attributes
    return {"_FillValue": np.array([fill], dtype), **attributes}


def changes_meaning(name: str) -> bool:
    return name in (*_APPLIED, "_Unsigned", "units", "unit") or _letters_of(name) in _REFUSED


def text_of(value: Any) -> str:
    """An attribute as text. The file may hold it as text, as bytes, or as a list of either."""
    words = np.ravel(value).tolist()
    return " ".join(word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in words).strip()


def unpacked(array: StoredArray, what: str) -> StoredArray:
    """The array with its numbers as they are meant, and NaN for missing ones. `what` names the file and the array."""
    given: dict[str, NDArray[Any]] = {}
    for name, value in array.attributes.items():
        if value is None or not changes_meaning(str(name)):
            continue
        numbers = as_numbers(value).ravel()
        is_number = numbers.dtype.kind in "iufc"
        if name in _APPLIED:
            if not (is_number and _makes_sense(name, numbers)):
                return unusable(f"has the attribute {name} = {text_of(value)!r:.60}, which makes no sense. Correct it.")
            given[name] = numbers
        elif is_number and _letters_of(name) in _REFUSED and (numbers != _REFUSED[_letters_of(name)]).any():
            return unusable(
                f"has the attribute {name} = {text_of(value):.60}, and no standard says how to apply it. Apply or "
                "remove it, or use NetCDF's scale_factor, add_offset and _FillValue."
            )
    kind = _declared_kind(array.attributes)

    def read(box: Box) -> NDArray[Any]:
        stored = as_numbers(array.read(box))
        if np.iscomplexobj(stored) and np.any(given.get("add_offset", 0)):
            raise InputError(f"{what} is complex, so its add_offset may be for one part or both. Save it unpacked.")
        return _decoded(stored, given, kind)

    left = {name: value for name, value in array.attributes.items() if name in ("units", "unit")}
    return replace(array, read=read, attributes=left) if array.attributes or array.dims else array


def _declared_kind(attributes: Mapping[str, Any]) -> str | None:
    """NumPy's letter for unsigned or signed whole numbers, if the attributes declare either."""
    return {"true": "u", "false": "i"}.get(text_of(attributes.get("_Unsigned", "")).lower())


def _makes_sense(name: str, numbers: NDArray[Any]) -> bool:
    """Whether an attribute has the right count of numbers. Only a mark for missing values may be complex or NaN."""
    if _APPLIED[name] not in (None, numbers.size):
        return False
    return name in _MISSING_MARKS or not (np.iscomplexobj(numbers) or np.isnan(numbers).any())


def _decoded(stored: NDArray[Any], given: Mapping[str, NDArray[Any]], kind: str | None) -> NDArray[Any]:
    """Stored numbers with the `given` attributes applied. `kind` is "u" or "i" if the file overrides their sign."""

    def signed(numbers: NDArray[Any]) -> NDArray[Any]:
        """Whole numbers as `kind` says. NetCDF-3 has no unsigned types, so an attribute must declare them."""
        applies = kind and numbers.dtype.kind in "iu" and numbers.itemsize == stored.itemsize
        return numbers.astype(f"{kind}{numbers.itemsize}") if applies else numbers

    raw = signed(stored)
    scale = given.get("scale_factor", [1])[0]
    offset = given.get("add_offset", [0])[0]
    values = raw.astype(complex if np.iscomplexobj(raw) else float)
    missing = np.zeros(raw.shape, bool)
    # A complex number is packed as its two parts.
    pairs = [(raw.real, values.real)]
    if np.iscomplexobj(raw):
        pairs.append((raw.imag, values.imag))
    for packed, meant in pairs:
        with np.errstate(all="ignore"):  # what is not finite is refused later, with its place
            missing |= packed == _NEVER_MEANT.get(packed.dtype.str[1:], np.nan)
            if (scale, offset) != (1, 0):
                meant[...] = meant * scale + offset
            for name, numbers in given.items():
                if name in _MISSING_MARKS:
                    # A mark such as -99.9 differs between precisions.
                    both_floats = numbers.dtype.kind == "f" and packed.dtype.kind == "f"
                    marks = numbers.astype(packed.dtype) if both_floats else signed(numbers)
                    for mark in marks:  # np.isin fails on unsigned numbers of 64 bits
                        missing |= (raw if np.iscomplexobj(mark) else packed) == mark
                elif name.startswith("valid_"):
                    as_stored = _limits_packed_values(numbers, packed.dtype, float(scale), float(offset))
                    judged, limits = (packed, signed(numbers)) if as_stored else (meant, numbers)
                    if name != "valid_max":
                        missing |= judged < limits[0]
                    if name != "valid_min":
                        missing |= judged > limits[-1]
    values[missing] = np.nan
    return values


def _limits_packed_values(limits: NDArray[Any], packed: np.dtype[Any], scale: float, offset: float) -> bool:
    """Whether the limits of a valid range are on the stored numbers, as NetCDF asks, or on the unpacked ones."""
    if limits.dtype.kind in "iu" or limits.dtype.str[1:] == packed.str[1:]:
        return True
    if packed.kind not in "iu" or (limits != np.round(limits)).any():
        return False
    # MATLAB writes whole numbers as doubles. They are packed if their size is nearer to that of packed values.
    largest_packed = float(np.iinfo(packed).max)
    largest_unpacked = largest_packed * abs(scale) + abs(offset)
    return math.sqrt(largest_packed * largest_unpacked) < np.abs(limits).max() <= largest_packed + 1


def _letters_of(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))

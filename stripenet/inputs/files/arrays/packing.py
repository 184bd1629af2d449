"""The attributes that change what an array's numbers mean, by NetCDF's conventions. Each is applied or refused."""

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
# Other tools' words for the same, whose formulas differ, each with the value at which it changes nothing.
_REFUSED: dict[str, float | None] = dict.fromkeys(("scale", "scalefactor", "scalingfactor", "slope"), 1)
_REFUSED |= dict.fromkeys(("offset", "addoffset", "intercept"), 0)
_REFUSED |= dict.fromkeys(("fillvalue", "missingvalue", "nodata", "validmin", "validmax", "validrange"))
# What NetCDF leaves where nothing was written. Its mark for 16 bits, -32767, is also a value that xarray packs to.
_UNWRITTEN = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i4": -2147483647}


def matters(name: str) -> bool:
    return name in (*_APPLIED, "_Unsigned", "units", "unit") or _plain(name) in _REFUSED


def text_of(value: Any) -> str:
    """An attribute may be text, bytes, or a list of one of either."""
    words = np.ravel(value).tolist()
    return " ".join(word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in words).strip()


def unpacked(array: StoredArray, what: str) -> StoredArray:
    """Its numbers as they are meant, with NaN for those that are missing. `what` names the file and the array."""
    given: dict[str, NDArray[Any]] = {}
    for name, value in array.attributes.items():
        if value is None or not matters(str(name)):
            continue
        numbers = as_numbers(value).ravel()
        is_number = numbers.dtype.kind in "iufc"
        if name in _APPLIED:
            is_mark = name in ("_FillValue", "missing_value")
            fits = is_number and numbers.size == (_APPLIED[name] or numbers.size)
            if not fits or (not is_mark and (np.iscomplexobj(numbers) or np.isnan(numbers).any())):
                return unusable(f"has the attribute {name} = {text_of(value)!r:.60}, which makes no sense. Correct it.")
            given[name] = numbers
        elif is_number and _plain(name) in _REFUSED and (numbers != _REFUSED[_plain(name)]).any():
            return unusable(
                f"has the attribute {name} = {text_of(value):.60}, and no standard says how to apply it. Apply or "
                "remove it, or use NetCDF's scale_factor, add_offset and _FillValue."
            )
    unsigned = text_of(array.attributes.get("_Unsigned", "")).lower()

    def read(box: Box) -> NDArray[Any]:
        stored = as_numbers(array.read(box))
        if np.iscomplexobj(stored) and np.any(given.get("add_offset", 0)):
            raise InputError(f"{what} is complex, so its add_offset may be for one part or both. Save it unpacked.")
        return _decoded(stored, given, {"true": "u", "false": "i"}.get(unsigned))

    left = {name: value for name, value in array.attributes.items() if name in ("units", "unit")}
    return replace(array, read=read, attributes=left) if array.attributes or array.dims else array


def _decoded(stored: NDArray[Any], given: Mapping[str, NDArray[Any]], kind: str | None) -> NDArray[Any]:
    def signed(numbers: NDArray[Any]) -> NDArray[Any]:
        """NetCDF-3 has no unsigned types, so an attribute says that its whole numbers are."""
        applies = kind and numbers.dtype.kind in "iu" and numbers.itemsize == stored.itemsize
        return numbers.astype(f"{kind}{numbers.itemsize}") if applies else numbers

    raw = signed(stored)
    scale, offset = (given.get(name, [usual])[0] for name, usual in (("scale_factor", 1), ("add_offset", 0)))
    values = raw.astype(complex if np.iscomplexobj(raw) else float)
    missing = np.zeros(raw.shape, bool)
    # A complex number is packed as its two parts.
    pairs = [(raw.real, values.real), *([(raw.imag, values.imag)] if np.iscomplexobj(raw) else [])]
    for packed, meant in pairs:
        with np.errstate(all="ignore"):  # what is not finite is refused later, with its place
            missing |= packed == _UNWRITTEN.get(packed.dtype.str[1:], np.nan)
            if (scale, offset) != (1, 0):
                meant[...] = meant * scale + offset
            for name, numbers in given.items():
                if name in ("_FillValue", "missing_value"):
                    rounds = numbers.dtype.kind == packed.dtype.kind == "f"  # -99.9 differs between precisions
                    marks = numbers.astype(packed.dtype) if rounds else signed(numbers)
                    missing |= np.isin(raw if np.iscomplexobj(marks) else packed, marks)
                elif name.startswith("valid_"):  # in the stored type, limits are on the stored numbers
                    as_stored = numbers.dtype.str[1:] == stored.real.dtype.str[1:]
                    judged, limits = (packed, signed(numbers)) if as_stored else (meant, numbers)
                    missing |= (judged < limits[0]) & (name != "valid_max")
                    missing |= (judged > limits[-1]) & (name != "valid_min")
    values[missing] = np.nan
    return values


def _plain(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))

"""Writes unwritten_*.nc with netCDF4, and stores beside each variable which of its values netCDF4 masks."""

import netCDF4
import numpy as np

CLASSIC = ["i1", "i2", "i4", "f4", "f8"]
ALL = [*CLASSIC, "u1", "u2", "u4", "i8", "u8"]
FORMATS = {"classic": ("NETCDF3_CLASSIC", CLASSIC), "cdf5": ("NETCDF3_64BIT_DATA", ALL), "netcdf4": ("NETCDF4", ALL)}

for label, (form, types) in FORMATS.items():
    path = f"unwritten_{label}.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.createDimension("sample", 3)
        for kind in types:
            default = netCDF4.default_fillvals[kind]
            file.createVariable(f"stopped_{kind}", kind, "sample")[:2] = [1, 2]
            if kind in ("i1", "u1", "i2", "u2"):
                values = np.array([1, default, 7], kind)
                file.createVariable(f"own_fill_{kind}", kind, "sample", fill_value=7)[:] = values
                file.createVariable(f"no_fill_{kind}", kind, "sample", fill_value=False)[:] = values
        unsigned = file.createVariable("unsigned", "i2", "sample")
        unsigned[:] = [1, -32767, 2]
        unsigned._Unsigned = "true"
    with netCDF4.Dataset(path) as file:
        masks = {name: np.ma.getmaskarray(variable[:]) for name, variable in file.variables.items()}
    with netCDF4.Dataset(path, "a") as file:
        for name, mask in masks.items():
            file.createVariable(f"mask_of_{name}", "i1", "sample")[:] = mask

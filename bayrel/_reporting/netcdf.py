"""Results as netCDF files.

Formats 1 and 2 differ only in what the checksum covers. HDF5 works on bytes in memory and never sees the path: it
crashes after a failed write, and a file that is open elsewhere can be served in place of its successor.
"""

import hashlib
import io
import json
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._analysis.result import printable
from bayrel._errors import ModelError
from bayrel._reporting.files import write_whole

FORMAT = 2
# The attributes that `save` adds and `load` takes away.
_VERSION = "bayrel_format"
_CHECKSUM = "bayrel_checksum"
_STACKED = "bayrel_stacked"  # netCDF has no MultiIndex, so this names the levels of each


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset as netCDF, which plain xarray opens too. An interrupted write harms no earlier file.

    Args:
        result: Any Dataset that bayrel returns.
        path: The file to write. One that is write-protected is refused.

    Examples:
        >>> import tempfile
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=3, sd=1)}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     br.save(result, f"{folder}/result.nc")
    """
    if not isinstance(result, xr.Dataset):
        raise ModelError(f"The result is a {type(result).__name__}. Give the Dataset first, and the path second.")
    stacked = {
        dim: list(index.names)
        for dim, index in result.indexes.items()
        if isinstance(index, pd.MultiIndex) and dim in result.dims
    }
    plain = result.drop_encoding().reset_index(list(stacked))
    plain.attrs = {name: printable(each) if isinstance(each, str) else each for name, each in plain.attrs.items()}
    plain.attrs[_STACKED] = json.dumps(stacked)
    buffer = io.BytesIO()
    try:
        marks = {_VERSION: FORMAT, _CHECKSUM: _checksum(plain)}
        plain.assign_attrs(marks).to_netcdf(buffer, engine="h5netcdf")
        _read(buffer.getvalue(), "It")
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"The result cannot be stored as netCDF, and nothing was written: {error!s:.300} "
            "Use numbers or text for its labels and attributes, and no '/' in names."
        ) from error
    write_whole(path, buffer.getvalue())


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read what `save` wrote.

    Args:
        path: The file to read.

    Returns:
        The Dataset, as it was saved.

    Examples:
        >>> import tempfile
        >>> result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=3, sd=1)}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     br.save(result, f"{folder}/result.nc")
        ...     br.load(f"{folder}/result.nc").identical(result)
        True
    """
    source = Path(path).expanduser()
    if not source.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    return _read(source.read_bytes(), str(path))


def _read(content: bytes, path: str) -> xr.Dataset:
    try:
        stored = xr.load_dataset(io.BytesIO(content), engine="h5netcdf", decode_timedelta=None)
    except Exception as error:  # HDF5 reports damage through many kinds
        raise ModelError(
            f"{path} is damaged, or is no netCDF file ({error!s:.120}). Restore it from a copy."
        ) from error
    version = stored.attrs.pop(_VERSION, None)
    checksum = stored.attrs.pop(_CHECKSUM, None)
    if not isinstance(version, int | np.integer):
        raise ModelError(f"{path} was not written by br.save. Open it with xarray.open_dataset.")
    if version > FORMAT:
        raise ModelError(
            f"{path} has format {version}, and this bayrel reads up to {FORMAT}. Upgrade to a newer version."
        )
    if checksum != (_checksum_of_format_1(stored) if version == 1 else _checksum(stored)):
        raise ModelError(f"{path} is damaged or was edited: its checksum is wrong. Restore it, or open it with xarray.")
    stacked = json.loads(stored.attrs.pop(_STACKED))
    return stored.set_index(stacked)


def _checksum(dataset: xr.Dataset) -> str:
    """That of format 1, and what it left out: other kinds of values, dimensions, and the Dataset's attributes."""
    digest = hashlib.sha256(_checksum_of_format_1(dataset).encode())
    digest.update(_attributes_as_text(dataset.attrs).encode())
    for name in sorted(dataset.variables, key=str):
        variable = dataset.variables[name]
        values = variable.values
        digest.update(json.dumps([list(map(str, variable.dims)), variable.shape]).encode())
        if values.dtype.kind in "Mm":  # a date may come back in another unit
            seconds = values.astype(f"{values.dtype.kind}8[s]")
            nanoseconds = (values - seconds).astype("m8[ns]")
            digest.update(seconds.astype("<i8").tobytes() + nanoseconds.astype("<i8").tobytes())
        elif values.dtype.kind in "iu":  # a float drops the last digits of a large integer
            digest.update(values.astype("<i8").tobytes())
        elif values.dtype.kind == "c":
            digest.update(values.astype("<c16").tobytes())
        elif values.dtype.kind == "S":
            digest.update(b"\0".join(values.ravel().tolist()))
    return digest.hexdigest()


def _attributes_as_text(attrs: Mapping[Hashable, Any]) -> str:
    """In a form that netCDF keeps: it turns lists into arrays, a list of one into its entry, and bytes into text."""
    entries = {}
    for name, value in attrs.items():
        if name not in (_VERSION, _CHECKSUM, "coordinates"):  # xarray uses the last itself
            items = [each.decode() if isinstance(each, bytes) else str(each) for each in np.ravel(value).tolist()]
            entries[str(name)] = " ".join(items)
    return json.dumps(entries, sort_keys=True)


def _checksum_of_format_1(dataset: xr.Dataset) -> str:
    """Of the names, numbers and text, in a form that does not depend on how a library holds them."""
    digest = hashlib.sha256()
    for name in sorted(dataset.variables, key=str):
        values = dataset.variables[name].values
        digest.update(str(name).encode())
        if values.dtype.kind in "fiub":
            digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        elif values.dtype.kind in "OUT":
            digest.update(json.dumps([str(each) for each in values.ravel()]).encode())
    return digest.hexdigest()

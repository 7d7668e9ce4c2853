"""Results as netCDF files."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._errors import ModelError

FORMAT = 1
# The attributes that `save` adds and `load` takes away.
_VERSION = "bayrel_format"
_CHECKSUM = "bayrel_checksum"
_STACKED = "bayrel_stacked"  # netCDF has no MultiIndex, so this names the levels of each


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is whole and on the disk."""
    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir() or final.is_dir():
        raise ModelError(f"{path} cannot be written. Give a file's name in a folder that exists.")
    temporary = final.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    finally:
        temporary.unlink(missing_ok=True)


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a Dataset as netCDF, which plain xarray opens too. An interrupted write harms no earlier file.

    Args:
        result: Any Dataset that bayrel returns.
        path: The file to write.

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
    attributes = {_VERSION: FORMAT, _CHECKSUM: _checksum(plain), _STACKED: json.dumps(stacked)}
    with replacing(path) as temporary:
        try:
            plain.assign_attrs(attributes).to_netcdf(temporary, engine="h5netcdf")
            load(temporary)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"The result cannot be stored as netCDF, and nothing was written: {error!s:.300} "
                "Use numbers or text for its labels and attributes, and no '/' in names."
            ) from error


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read what `save` wrote.

    Args:
        path: The file to read.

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
    try:
        stored = xr.load_dataset(source, engine="h5netcdf", decode_timedelta=None)
    except Exception as error:  # HDF5 reports damage through many kinds
        raise ModelError(
            f"{path} is damaged, or is no netCDF file ({error!s:.120}). Restore it from a copy."
        ) from error
    version = stored.attrs.pop(_VERSION, None)
    checksum = stored.attrs.pop(_CHECKSUM, None)
    stacked = stored.attrs.pop(_STACKED, None)
    if not isinstance(version, int | np.integer):
        raise ModelError(f"{path} was not written by br.save. Open it with xarray.open_dataset.")
    if version > FORMAT:
        raise ModelError(
            f"{path} has format {version}, and this bayrel reads up to {FORMAT}. Upgrade to a newer version."
        )
    if checksum != _checksum(stored):
        raise ModelError(f"{path} is damaged or was edited: its checksum is wrong. Restore it, or open it with xarray.")
    return stored.set_index(json.loads(stacked))


def _checksum(dataset: xr.Dataset) -> str:
    """Of the names and values alone, in a form that does not depend on how a library holds them."""
    digest = hashlib.sha256()
    for name in sorted(dataset.variables, key=str):
        values = dataset.variables[name].values
        digest.update(str(name).encode())
        if values.dtype.kind in "fiub":
            digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        elif values.dtype.kind in "OUT":
            digest.update(json.dumps([str(each) for each in values.ravel()]).encode())
    return digest.hexdigest()

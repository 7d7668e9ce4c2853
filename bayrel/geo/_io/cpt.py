"""Cone soundings from any of the formats that hold them, in one set of units."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel.geo._io.ags import ags_tables
from bayrel.geo._io.bro import bro_soundings
from bayrel.geo._io.cone_columns import PRESSURES, Sounding, standard_table
from bayrel.geo._io.cone_tables import NAMES, ags_soundings, table_soundings
from bayrel.geo._io.formats import Format, open_file
from bayrel.geo._io.gef import gef_sounding
from bayrel.geo._io.table import table_of

_FORMATS = (Format.GEF, Format.XML, Format.AGS3, Format.AGS4, Format.TABLE, Format.XLSX)
_UNITS = {"depth": "m"} | dict.fromkeys(PRESSURES, "MPa")


def read_cpt(
    path: str | os.PathLike[str],
    *,
    location: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sheet: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""A cone sounding from GEF, BRO XML, AGS3, AGS4, CSV or xlsx. Nothing is smoothed, and no reading is filled in.

    The options are needed only where a message asks for them.

    Args:
        path: The file.
        location: The name of one sounding, in a file with several.
        columns: For a table, its headings by the names below, such as `{"qc": "Spits"}`.
        units: Those that the file omits or gets wrong, such as `{"fs": "kPa"}`.
        sheet: As in `read_table`.
        header: As in `read_table`.
        separator: As in `read_table`.
        decimal: As in `read_table`.
        encoding: As in `read_table`.

    Returns:
        `depth` in m, positive down and corrected for inclination where the file has that, and `qc`, `fs` and `u2` in
        MPa, with NaN where there is no reading. `qt` = qc + (1 − a)·u2 is added where the file gives it or the cone's
        area ratio a. Several soundings come with a column `location`. For one, `attrs` holds its `name`, and any
        `area_ratio`, `water_depth` and `predrilled_depth`.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "cpt.csv")
        ...     _ = path.write_text("Depth (m);qc (MPa);fs (kPa)\n1,00;0,8;24\n1,02;0,9;-9999\n")
        ...     br.geo.read_cpt(path)
           depth   qc     fs  u2
        0   1.00  0.8  0.024 NaN
        1   1.02  0.9    NaN NaN
    """
    columns = dict(columns or {})
    units = dict(units or {})
    for name in columns:
        check_choice("The key of columns", name, NAMES)
    for name in units:
        check_choice("The key of units", name, _UNITS)
    warnings: list[str] = []
    file = open_file(path, _FORMATS, encoding, warnings)
    own_names = False
    if file.format is Format.GEF:
        soundings = [gef_sounding(file.text, warnings)]
    elif file.format is Format.XML:
        soundings = bro_soundings(file.text)
    elif file.format in (Format.AGS3, Format.AGS4):
        soundings = ags_soundings(ags_tables(file, warnings), warnings)
    else:
        source = table_of(file, warnings, sheet=sheet, header=header, separator=separator, decimal=decimal)
        soundings = table_soundings(source, columns, warnings)
        own_names = set(source) <= {*_UNITS, "location"}

    soundings = _chosen(soundings, location, warnings)
    unstated = [name for name in soundings[0].values if name not in soundings[0].units | units and name in _UNITS]
    if unstated and not own_names:
        warnings.append(f"The file gives no unit of {', '.join(unstated)}, so m and MPa are assumed. Give units=.")
    table = _joined(soundings, [standard_table(sounding, units, warnings) for sounding in soundings])
    warn(warnings)
    return table


def _chosen(soundings: list[Sounding], location: str | None, warnings: list[str]) -> list[Sounding]:
    with_readings = [
        each for each in soundings if any(np.isfinite(each.values.get(name, [])).any() for name in ("qc", "qt"))
    ]
    if not with_readings:
        raise ModelError("The file holds no cone resistances. Give a file with a cone sounding.")
    names = [sounding.name for sounding in with_readings]
    if location is not None:
        if str(location) not in names:
            raise unknown_name("The location", location, names)
        return [with_readings[names.index(str(location))]]
    if len(names) > 1:
        warnings.append(
            f"The file holds {len(names)} soundings ({', '.join(names):.200}), which the column 'location' tells "
            "apart. Choose one with location=."
        )
    return with_readings


def _joined(soundings: list[Sounding], tables: list[pd.DataFrame]) -> pd.DataFrame:
    if len(soundings) == 1:
        table = tables[0]
        table.attrs = {"name": soundings[0].name, **soundings[0].facts}
    else:
        named = [table.assign(location=sounding.name) for sounding, table in zip(soundings, tables, strict=True)]
        table = pd.concat(named, ignore_index=True)
    if table["qt"].isna().all():
        table = table.drop(columns="qt")
    table.attrs["units"] = {name: unit for name, unit in _UNITS.items() if name in table}
    return table

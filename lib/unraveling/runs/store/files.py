"""Format 1: a netCDF-4 file, followed by the SHA-256 of its bytes. It appears whole or not at all."""

from __future__ import annotations

import hashlib
import io
import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
LONGEST_NAME = 255  # bytes: netCDF-C opens no file with a longer one
_CHECKSUM_LENGTH = 64  # hexadecimal digits


class Damaged(ValueError):
    """A file is not as it was written."""


def check_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise ValueError(
            f"{path} has format {found}, and this release reads up to format {FORMAT}. Upgrade unraveling."
        )


def encode(samples: xr.Dataset, provenance: xr.Dataset, attributes: dict[str, Any]) -> bytes:
    """Return the content of a file. h5py writes files as small as these ten times as quickly as xarray."""
    import h5py

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=("v108", "v108"), track_order=True) as file:
        file.attrs.update(unraveling_format=FORMAT, **attributes)
        for dim, labels in samples.coords.items():
            _add_dim(file, dim, labels.values)
        for name, array in samples.items():
            if array.dtype.kind == "c":  # netCDF has no complex numbers
                parts = np.stack([array.real, array.imag], axis=-1)
                _add_variable(file, name, (*array.dims, "real_imag"), parts)
            else:
                _add_variable(file, name, array.dims, array.values)
        group = file.create_group("provenance", track_order=True)
        for name, array in provenance.items():
            if array.dtype == object:  # a few long values, many times over
                codes, table = array.to_index().factorize()
                variable = _add_variable(group, name, array.dims, codes.astype("i4"))
                variable.attrs["table"] = json.dumps(table.tolist())
            else:
                _add_variable(group, name, array.dims, array.values)
    return buffer.getvalue() + _checksum(buffer.getvalue())


def _add_variable(group: Any, name: Any, dims: tuple[Any, ...], values: Any) -> Any:
    variable = group.create_dataset(_shortened(name), data=values, track_order=True)
    if _shortened(name) != name:
        variable.attrs["long_name"] = name
    file = group.file
    for axis, dim in enumerate(dims):
        if _shortened(dim) not in file:
            _add_dim(file, dim, np.arange(values.shape[axis]))
        variable.dims[axis].attach_scale(file[_shortened(dim)])
    return variable


def _add_dim(file: Any, dim: Any, labels: Any) -> None:
    _add_variable(file, dim, (), labels).make_scale(_shortened(dim))


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _shortened(name: Any) -> str:
    """Return the name in the file: that of a long Pauli string gives way to its start and its hash."""
    encoded = name.encode()
    if len(encoded) <= LONGEST_NAME:
        return name
    return f"{encoded[:64].decode(errors='ignore')}_{hashlib.sha256(encoded).hexdigest()[:16]}"


def _full_name(variable: Any) -> str:
    return variable.attrs.get("long_name", variable.name.rpartition("/")[2])


def format_of(source: Path | io.BytesIO) -> int:
    """Return the format that a file says it has, or 0 if it is no result of this package."""
    import h5py

    with suppress(Exception), h5py.File(source) as file:
        return int(file.attrs["unraveling_format"])
    return 0


def decode(path: Path) -> tuple[xr.Dataset, xr.Dataset, dict[str, Any]]:
    """Return what `encode` was given."""
    import h5py
    import xarray as xr

    content = path.read_bytes()
    found = format_of(io.BytesIO(content))  # it comes first: a later format may keep its checksum elsewhere
    check_format(path, found)
    if not found:
        raise Damaged(f"{path} is damaged, or is not a result of this package.")
    if _checksum(content[:-_CHECKSUM_LENGTH]) != content[-_CHECKSUM_LENGTH:]:
        raise Damaged(f"{path} is damaged: its checksum does not match.")
    with h5py.File(io.BytesIO(content)) as file:
        coordinates = {}
        variables = {}
        for name in file:
            if name in ("provenance", "real_imag"):
                continue
            member = file[name]
            if member.is_scale:
                coordinates[_full_name(member)] = member[()]
            else:
                variables[_full_name(member)] = _read_variable(member)
        provenance = {name: _read_variable(member) for name, member in file["provenance"].items()}
        return xr.Dataset(variables, coordinates), xr.Dataset(provenance), dict(file.attrs)


def _read_variable(variable: Any) -> tuple[list[str], Any]:
    """Return the dims and the values."""
    dims = [_full_name(axis[0]) for axis in variable.dims]
    values = variable[()]
    if "table" in variable.attrs:
        table = np.array(json.loads(variable.attrs["table"]), object)
        values = table[values]
    if "real_imag" in dims:
        complex_type = f"c{2 * values.itemsize}"
        return dims[:-1], values.view(complex_type)[..., 0]
    return dims, values


def write_whole(path: Path, content: bytes) -> None:
    """Write a file under another name and then rename it, so that no reader finds a part of it."""
    if path.exists() and not path.is_file():  # a device or a pipe is written to, not replaced
        path.write_bytes(content)
        return
    if path.is_symlink():
        path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Let new names outlast a power cut too, on the systems that can."""
    with suppress(OSError):
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

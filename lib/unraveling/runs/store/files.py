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


class Damaged(ValueError):
    """A file is not as it was written."""


def check_format(path: Path, found: int) -> None:
    if found > FORMAT:
        raise ValueError(
            f"{path} has format {found}, and this release reads up to format {FORMAT}. Upgrade unraveling."
        )


def encode(samples: xr.Dataset, provenance: xr.Dataset, attributes: dict[str, Any]) -> bytes:
    """Write with h5py, which is ten times as quick as xarray on files as small as these."""
    import h5py

    with h5py.File(buffer := io.BytesIO(), "w", libver=("v108", "v108"), track_order=True) as file:
        file.attrs.update(unraveling_format=FORMAT, **attributes)

        def add(group: Any, name: Any, dims: tuple[Any, ...], values: Any) -> Any:
            variable = group.create_dataset(_shortened(name), data=values, track_order=True)
            if _shortened(name) != name:
                variable.attrs["long_name"] = name
            for axis, dim in enumerate(dims):
                if _shortened(dim) not in file:
                    add(file, dim, (), np.arange(values.shape[axis])).make_scale(_shortened(dim))
                variable.dims[axis].attach_scale(file[_shortened(dim)])
            return variable

        for dim, labels in samples.coords.items():
            add(file, dim, (), labels.values).make_scale(_shortened(dim))
        for name, array in samples.items():
            if array.dtype.kind == "c":  # netCDF has no complex numbers
                add(file, name, (*array.dims, "real_imag"), np.stack([array.real, array.imag], axis=-1))
            else:
                add(file, name, array.dims, array.values)
        group = file.create_group("provenance", track_order=True)
        for name, array in provenance.items():
            if array.dtype == object:  # a few long values, many times over
                codes, table = array.to_index().factorize()
                add(group, name, array.dims, codes.astype("i4")).attrs["table"] = json.dumps(table.tolist())
            else:
                add(group, name, array.dims, array.values)
    return buffer.getvalue() + hashlib.sha256(buffer.getvalue()).hexdigest().encode()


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
    if hashlib.sha256(content[:-64]).hexdigest().encode() != content[-64:]:
        raise Damaged(f"{path} is damaged: its checksum does not match.")

    def read(variable: Any) -> tuple[list[str], Any]:
        dims, values = [_full_name(axis[0]) for axis in variable.dims], variable[()]
        if "table" in variable.attrs:
            values = np.array(json.loads(variable.attrs["table"]), object)[values]
        return (
            (dims[:-1], values.view(f"c{2 * values.itemsize}")[..., 0])
            if "real_imag" in dims
            else (dims, values)
        )

    with h5py.File(io.BytesIO(content)) as file:
        members = {
            _full_name(file[name]): file[name] for name in file if name not in ("provenance", "real_imag")
        }
        coordinates = {name: member[()] for name, member in members.items() if member.is_scale}
        variables = {name: read(member) for name, member in members.items() if name not in coordinates}
        provenance = {name: read(member) for name, member in file["provenance"].items()}
        return xr.Dataset(variables, coordinates), xr.Dataset(provenance), dict(file.attrs)


def write_whole(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe is written to, not replaced
        path.write_bytes(content)
        return
    path = path.resolve() if path.is_symlink() else path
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

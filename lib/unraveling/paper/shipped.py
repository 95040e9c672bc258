"""The data and the notebooks that come with the package. Nothing here writes to them."""

from pathlib import Path

from unraveling.runs.pooling import pooled
from unraveling.runs.result import Result
from unraveling.runs.store.folder import Folder, Store

_PACKAGE = Path(__file__).parents[1]


def _folder(name: str) -> Path:
    """Return a folder that a wheel has inside the package, and a clone beside it."""
    inside = _PACKAGE / f"_{name}"
    return inside if inside.is_dir() else _PACKAGE.parents[1] / name


DATA = _folder("data")
NOTEBOOKS = _folder("notebooks")


class WithShipped(Store):
    """A user's store, which also finds all the points that are shipped."""

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder, repair=True)
        if any(self.folder.resolve().is_relative_to(own.resolve()) for own in (DATA, _PACKAGE)):
            raise ValueError(
                f"the store {folder} lies within the package or its data. Choose another folder."
            )
        self.stores = [Store(path) for path in sorted(DATA.iterdir()) if path.is_dir()]

    def shipped(self, key: str) -> Result | None:
        """Return the shipped trajectories of a point, if it has any."""
        for store in self.stores:
            result = store.load(key)
            if result:
                return result
        return None

    def load(self, key: str) -> Result | None:
        parts = [part for part in (self.shipped(key), super().load(key)) if part]
        return pooled(parts) if parts else None


def copy_notebooks(destination: Folder) -> list[Path]:
    """Copy the notebooks into a folder, unless that would overwrite one that has been changed."""
    folder = Path(destination).expanduser()
    contents = {folder / path.name: path.read_bytes() for path in sorted(NOTEBOOKS.glob("*.ipynb"))}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise ValueError(f"{path} exists and differs from the package's. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
    return list(contents)

"""The problem files and meshes that come with the package."""

from pathlib import Path

from .errors import InputError


def shipped_folder(name: str) -> Path:
    """The wheel carries them inside the package; a checkout has them beside it."""
    package = Path(__file__).parent
    inside = package / "data" / name
    return inside if inside.is_dir() else package.parent / name


def example_mesh(name: str) -> str:
    """The path of one of the examples' meshes."""
    path = shipped_folder("meshes") / name
    if not path.is_file():
        known = ", ".join(sorted(mesh.name for mesh in path.parent.glob("*.vtu")))
        raise InputError(f"there is no example mesh '{name}'; choose from {known}")
    return str(path)

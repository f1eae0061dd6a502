"""The endings of maps of grains, and what to do with one that is given in the wrong place."""

from pathlib import Path

from ...errors import InputError

EBSD = (".ang", ".ctf")
GRIDS = (".vtk", ".vti", ".vtr", ".tesr")
_EXPORT = "export it as .ang or .ctf from your EBSD software or from MTEX"
#: What each is, and how to convert it.
_UNREAD = {
    **dict.fromkeys((".osc", ".oh5", ".edaxh5"), f"a binary EBSD map of EDAX's; {_EXPORT}"),
    **dict.fromkeys((".cpr", ".crc", ".h5oina"), f"a binary EBSD map of Oxford's; {_EXPORT}"),
    ".dream3d": "DREAM.3D's own HDF5 file; export its FeatureIds as a .vtk grid",
    ".geom": "a geometry of DAMASK 2; save it as .vti with DAMASK's GeomGrid.load_ASCII",
}


def refuse_unread_map(path: Path) -> None:
    if what := _UNREAD.get(path.suffix.lower()):
        raise InputError(f"'{path}' is {what}, and give that to `sfepy-fatigue mesh --grains`")


def refuse_map(path: Path) -> None:
    """For where a mesh or a table of orientations is wanted."""
    refuse_unread_map(path)
    suffix = path.suffix.lower()
    if suffix in (*EBSD, *GRIDS) and suffix != ".vtk":
        raise InputError(
            f"'{path}' is a map of {'pixels' if suffix in EBSD else 'voxels'}; mesh its grains "
            "with `sfepy-fatigue mesh MAP --grains --particle 1 -o grains.vtu`, and give "
            "mesh='grains.vtu'" + ", which then holds the orientations too" * (suffix in EBSD)
        )

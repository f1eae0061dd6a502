"""Files that other packages read, and the way from each to a table."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError


class Format(NamedTuple):
    name: str
    suffixes: str
    #: The bytes that it starts with, unless other formats share those.
    start: bytes | None
    #: Python that makes a table of `path`.
    reading: str


_NEWARE = "NewareNDA.read(path)"
FORMATS = (
    Format(
        "an Access database, as Arbin writes",
        ".res",
        b"\x00\x01\x00\x00Standard Jet",
        "cellpy.get(path, instrument='arbin_res').data.raw",
    ),
    Format(
        "BioLogic's binary file",
        ".mpr",
        b"BIO-LOGIC MODULAR FILE",
        "galvani.BioLogic.MPRfile(path).data",
    ),
    Format("Neware's binary file", ".nda", b"NEWARE", _NEWARE),
    Format("Neware's binary file", ".ndax", None, _NEWARE),
    Format("a Parquet table, as PyProBE writes", ".parquet", b"PAR1", "polars.read_parquet(path)"),
    Format("an Arrow table", ".feather .arrow", b"ARROW1", "polars.read_ipc(path)"),
    Format("an HDF5 file", ".h5 .hdf5 .hdf", b"\x89HDF", "pandas.read_hdf(path, key)"),
    Format("NumPy's binary file", ".npy .npz", b"\x93NUMPY", "numpy.load(path)"),
    Format("a pickle", ".pkl .pickle", None, "pandas.read_pickle(path)"),
    Format("MATLAB's binary file", ".mat", b"MATLAB 5.0 MAT", ""),
    Format("an SQLite database", ".sqlite .s3db", b"SQLite format 3\x00", ""),
    Format("a cycler's binary file", ".ccs .cex .ndc", None, ""),
)


def refuse_binary(path: Path) -> None:
    """By its first bytes, or else by its suffix. Text is read, whatever it is called."""
    try:
        with path.open("rb") as file:
            head = file.read(2000)
    except OSError:
        return  # the reader of tables says why
    # UTF-16 has zeros too, but not two in a row.
    is_text = b"\0\0" not in head and not re.search(b"[\1-\7]", head)
    named = [f for f in FORMATS if path.suffix.lower() in f.suffixes.split()]
    marked = [f for f in FORMATS if f.start and head.startswith(f.start)]
    if not is_text and (found := marked or named):
        way = f"as in protocol={found[0].reading}" if found[0].reading else "as protocol"
        raise InputError(
            f"'{path}' is {found[0].name}, which is not read here; export it as text, or read it "
            f"in Python and pass the table, {way}"
        )

"""checkpoint.npz: plain arrays and one JSON text, with no pickle."""

import itertools
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import replacing

CHECKPOINT = "checkpoint.npz"
#: Version 4 may hold an adapted mesh and a potential, and version 5 a part of the next cycle.
CHECKPOINT_VERSION = 5


def prefixed(prefix: str, arrays: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Keeps one set of arrays apart from another of the same names."""
    return ((prefix + name, array) for name, array in arrays)


def with_prefix(prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `prefixed`."""
    return {n.removeprefix(prefix): array for n, array in arrays.items() if n.startswith(prefix)}


@dataclass(frozen=True)
class Checkpoint:
    #: The case, its inputs, the totals so far, and how much of each table belongs to them.
    notes: Mapping[str, Any]
    #: A flattened State, and a particle's mesh. `migration` reads those of version 1.
    arrays: Mapping[str, Any]
    version: int = CHECKPOINT_VERSION

    @property
    def first_version(self) -> int:
        """That of the release in which the run began."""
        return int(self.notes.get("first_version", self.version))

    @property
    def cycles_done(self) -> int:
        return int(self.notes["totals"]["cycles_done"])

    def check_inputs(self, inputs: Mapping[str, Any], settings: Any) -> None:
        """Refuse to go on with other `inputs` than the run's, or to fewer cycles."""
        for name, before in self.notes["inputs"].items():
            if inputs.get(name, before) != before:
                raise InputError(
                    f"cannot resume with {name}={inputs[name]!r:.80}: the run in "
                    f"'{settings.output_dir}' has {before!r:.80}; leave the argument out to go on "
                    "with that, or start a new run in another output_dir"
                )
        if settings.n_cycles < (done := self.cycles_done):
            raise InputError(f"n_cycles={settings.n_cycles}, but the run has done {done}; raise it")

    def write(self, folder: Path, more: Iterable[tuple[str, Any]] = ()) -> None:
        """`more` gives further arrays, which need not be in the memory all at once."""
        text = json.dumps({"format_version": CHECKPOINT_VERSION, **self.notes}, default=_plain)
        notes = np.frombuffer(text.encode(), dtype=np.uint8)
        with replacing(folder / CHECKPOINT) as partial, zipfile.ZipFile(partial, "w") as archive:
            for name, array in itertools.chain({"notes": notes, **self.arrays}.items(), more):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, array, allow_pickle=False)


def _plain(number: Any) -> Any:
    """JSON knows none of NumPy's integers and truth values."""
    return number.item()


def with_later_inputs(run: Mapping[str, Any]) -> dict[str, Any]:
    """Of a checkpoint's notes or a summary. Before version 4 no mesh adapted or reacted."""
    can_adapt = run["case"] in ("particle", "periodic problem")
    later: dict[str, Any] = {"adaptive": False} if can_adapt else {}
    if run["case"] != "periodic problem":
        later.update(kinetics=False, electrode=None)
    return {**later, **run["inputs"]}


def read_checkpoint(folder: Path) -> Checkpoint | None:
    path = folder / CHECKPOINT
    if not path.exists():
        return None
    try:
        # Reading every array makes the archive check every checksum.
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        notes = json.loads(arrays.pop("notes").tobytes())
        version = notes.pop("format_version")
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"'{path}' is damaged ({type(error).__name__}); the results beside it are untouched. "
            "Restore it from a copy, or start again in another output_dir"
        ) from None
    if version > CHECKPOINT_VERSION:
        raise InputError(f"'{path}' has format version {version}; upgrade sfepy-fatigue to resume")
    if version == 1:
        totals = {name: value for name, value in notes["ledger"].items() if name != "last_duration"}
        notes = {"files": {}, "identity": {}, "totals": totals, **notes}
    return Checkpoint({**notes, "inputs": with_later_inputs(notes)}, arrays, version)

"""Copies of the runs that release 0.2.0 stored, changed into other runs without solving."""

import dataclasses
import json
import shutil

from particles import FIXTURES

import sfepy_fatigue

RELEASED = FIXTURES / "9d6757a"


def changed(name, inputs=(), history=(), **summary):
    """In memory only. `history` gives columns one value throughout."""
    run = sfepy_fatigue.load(RELEASED / name)
    summary = {**run.summary, **summary, "inputs": {**run.summary["inputs"], **dict(inputs)}}
    columns = {name: 0 * run.history[name] + value for name, value in dict(history).items()}
    return dataclasses.replace(run, summary=summary, history={**run.history, **columns})


def stored(name, folder, inputs=(), **summary):
    """In `folder`, without its checkpoint, its fields and its accuracy.json."""
    left_out = shutil.ignore_patterns("*.npz", "fields*", "accuracy.json")
    shutil.copytree(RELEASED / name, folder, ignore=left_out)
    (folder / "summary.json").write_text(json.dumps(changed(name, inputs, **summary).summary))
    return sfepy_fatigue.load(folder)

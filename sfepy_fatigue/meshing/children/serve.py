"""Calls one function: python serve.py SCRIPT FUNCTION ANSWER_FILE, with its arguments on stdin."""

import os
import pickle
import runpy
import sys
import threading
from pathlib import Path


def _end_with_the_parent() -> None:
    while os.read(0, 1024):
        pass
    os._exit(1)


def main(script: str, function: str, answer_file: str) -> None:
    sys.path[:], arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    try:
        answer = "", runpy.run_path(script)[function](*arguments)
    except Exception as error:
        answer = type(error).__name__, str(error)
    Path(answer_file).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])

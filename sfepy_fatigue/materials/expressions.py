"""Formulas in x, as BPX files have them. They are read as data, and never run."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ..terms.arrays import Floats

MOST_CHARACTERS = 20_000
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "tanh", "cosh", "sinh", "log", "sqrt")}
_OPERATORS: dict[type, Any] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
}


def formula(text: str) -> Callable[[Floats], Floats]:
    """Raises ValueError for anything but numbers, x, arithmetic and FUNCTIONS."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"it is over the limit of {MOST_CHARACTERS:,} characters")

    def function(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(_value(tree, x), np.shape(x))

    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
        function(np.zeros(1))
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise ValueError("it is no formula, or is nested too deeply") from None
    return function


def _value(node: ast.expr, x: Floats) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id="x"):
            return x
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, x))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, x), _value(right, x))
        case ast.Call(ast.Name(id=name), [argument], []) if name in FUNCTIONS:
            return FUNCTIONS[name](_value(argument, x))
    raise ValueError(f"it may hold only numbers, x, + - * / ** and {', '.join(FUNCTIONS)}")

"""Symmetric 3 x 3 tensors as tuples, which stay in the processor's registers."""

import math
from typing import NamedTuple

Vector = tuple[float, float, float]


class Tensor(NamedTuple):
    """Tensors add and subtract, and a number multiplies them from the left."""

    xx: float
    yy: float
    zz: float
    xy: float
    xz: float
    yz: float

    def __add__(s, t: "Tensor") -> "Tensor":  # type: ignore[override]
        return Tensor(s.xx + t.xx, s.yy + t.yy, s.zz + t.zz, s.xy + t.xy, s.xz + t.xz, s.yz + t.yz)

    def __sub__(s, t: "Tensor") -> "Tensor":
        return Tensor(s.xx - t.xx, s.yy - t.yy, s.zz - t.zz, s.xy - t.xy, s.xz - t.xz, s.yz - t.yz)

    def __rmul__(t, a: float) -> "Tensor":  # type: ignore[override]
        return scaled(a, t)


ZERO = Tensor(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
IDENTITY = Tensor(1.0, 1.0, 1.0, 0.0, 0.0, 0.0)
AXIAL = Tensor(0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def scaled(a: float, t: Tensor) -> Tensor:
    return Tensor(a * t.xx, a * t.yy, a * t.zz, a * t.xy, a * t.xz, a * t.yz)


def trace(t: Tensor) -> float:
    return t.xx + t.yy + t.zz


def deviator(t: Tensor) -> Tensor:
    return t - trace(t) / 3.0 * IDENTITY


def contract(s: Tensor, t: Tensor) -> float:
    """s : t"""
    return s.xx * t.xx + s.yy * t.yy + s.zz * t.zz + 2.0 * (s.xy * t.xy + s.xz * t.xz + s.yz * t.yz)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def apply(t: Tensor, v: Vector) -> Vector:
    return dot((t.xx, t.xy, t.xz), v), dot((t.xy, t.yy, t.yz), v), dot((t.xz, t.yz, t.zz), v)


def sandwich(a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    """a b c + c b a"""
    x = apply(a, apply(b, (c.xx, c.xy, c.xz)))
    y = apply(a, apply(b, (c.xy, c.yy, c.yz)))
    z = apply(a, apply(b, (c.xz, c.yz, c.zz)))
    return Tensor(2.0 * x[0], 2.0 * y[1], 2.0 * z[2], x[1] + y[0], x[2] + z[0], y[2] + z[1])


def principal_values(t: Tensor) -> Vector:
    """The eigenvalues, largest first."""
    mean, shear = trace(t) / 3.0, deviator(t)
    spread = math.sqrt(contract(shear, shear) / 6.0)
    if spread == 0.0:
        return (mean, mean, mean)
    xx, yy, zz, xy, xz, yz = 1.0 / spread * shear
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    angle = math.acos(min(1.0, max(-1.0, 0.5 * determinant))) / 3.0
    largest = mean + 2.0 * spread * math.cos(angle)
    smallest = mean + 2.0 * spread * math.cos(angle + 2.0 * math.pi / 3.0)
    return (largest, 3.0 * mean - largest - smallest, smallest)

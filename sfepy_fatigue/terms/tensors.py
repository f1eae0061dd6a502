"""Symmetric 3 x 3 tensors as tuples (xx, yy, zz, xy, xz, yz), which stay in registers."""

import math

from .compiled import inlined, outlined

Tensor = tuple[float, float, float, float, float, float]
Vector = tuple[float, float, float]
ZERO: Tensor = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
IDENTITY: Tensor = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)
AXIAL: Tensor = (0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


@inlined
def trace(t: Tensor) -> float:
    return t[0] + t[1] + t[2]


@inlined
def combine(a: float, s: Tensor, b: float, t: Tensor) -> Tensor:
    """a s + b t"""
    return (
        a * s[0] + b * t[0],
        a * s[1] + b * t[1],
        a * s[2] + b * t[2],
        a * s[3] + b * t[3],
        a * s[4] + b * t[4],
        a * s[5] + b * t[5],
    )


@inlined
def scaled(a: float, t: Tensor) -> Tensor:
    return (a * t[0], a * t[1], a * t[2], a * t[3], a * t[4], a * t[5])


@inlined
def contract(s: Tensor, t: Tensor) -> float:
    """s : t"""
    normal = s[0] * t[0] + s[1] * t[1] + s[2] * t[2]
    return normal + 2.0 * (s[3] * t[3] + s[4] * t[4] + s[5] * t[5])


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def apply(t: Tensor, v: Vector) -> Vector:
    return (dot((t[0], t[3], t[4]), v), dot((t[3], t[1], t[5]), v), dot((t[4], t[5], t[2]), v))


@outlined
def sandwich(a: Tensor, b: Tensor, c: Tensor) -> Tensor:
    """a b c + c b a"""
    x = apply(a, apply(b, (c[0], c[3], c[4])))
    y = apply(a, apply(b, (c[3], c[1], c[5])))
    z = apply(a, apply(b, (c[4], c[5], c[2])))
    return (2.0 * x[0], 2.0 * y[1], 2.0 * z[2], x[1] + y[0], x[2] + z[0], y[2] + z[1])


@outlined
def principal_values(t: Tensor) -> Vector:
    """The eigenvalues, largest first."""
    mean = trace(t) / 3.0
    deviator = combine(1.0, t, -mean, IDENTITY)
    spread = math.sqrt(contract(deviator, deviator) / 6.0)
    if spread == 0.0:
        return (mean, mean, mean)
    xx, yy, zz, xy, xz, yz = scaled(1.0 / spread, deviator)
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    angle = math.acos(min(1.0, max(-1.0, 0.5 * determinant))) / 3.0
    largest = mean + 2.0 * spread * math.cos(angle)
    smallest = mean + 2.0 * spread * math.cos(angle + 2.0 * math.pi / 3.0)
    return (largest, 3.0 * mean - largest - smallest, smallest)

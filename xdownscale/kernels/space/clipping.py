"""Intersect quadrilaterals on the unit sphere, whose sides are great circles."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, entry, helper


@helper
def _area(points: Floats, count: int) -> float:
    """Sum a fan of triangles: positive if the polygon runs anticlockwise."""
    total, x, y, z = 0.0, points[0, 0], points[0, 1], points[0, 2]
    for k in range(1, count - 1):
        # Differences keep the precision in small cells.
        ax, ay, az = points[k, 0] - x, points[k, 1] - y, points[k, 2] - z
        bx, by, bz = points[k + 1, 0] - x, points[k + 1, 1] - y, points[k + 1, 2] - z
        volume = x * (ay * bz - az * by) + y * (az * bx - ax * bz) + z * (ax * by - ay * bx)
        dots = 4 + 2 * (x * (ax + bx) + y * (ay + by) + z * (az + bz)) + ax * bx + ay * by + az * bz
        total += 2 * np.arctan2(volume, dots)
    return total


@helper
def _cut(points: Floats, count: int, a: Floats, b: Floats, sign: float, out: Floats) -> int:
    """Keep the part of a polygon on the inner side of the great circle from `a` to `b`."""
    dx, dy, dz = sign * (b[0] - a[0]), sign * (b[1] - a[1]), sign * (b[2] - a[2])
    x, y, z = a[1] * dz - a[2] * dy, a[2] * dx - a[0] * dz, a[0] * dy - a[1] * dx
    if x * x + y * y + z * z < 1e-20:  # no side at all, as at a pole
        x = y = z = 0.0
    kept, last = 0, count - 1
    before = x * points[last, 0] + y * points[last, 1] + z * points[last, 2]
    for k in range(count):
        side = x * points[k, 0] + y * points[k, 1] + z * points[k, 2]
        if (side < 0) != (before < 0):
            share, norm = before / (before - side), 0.0
            for c in range(3):
                out[kept, c] = points[last, c] + share * (points[k, c] - points[last, c])
                norm += out[kept, c] * out[kept, c]
            for c in range(3):
                out[kept, c] /= np.sqrt(norm)
            kept += 1
        if side >= 0:
            for c in range(3):
                out[kept, c] = points[k, c]
            kept += 1
        last, before = k, side
    return kept


@entry
def shared_areas(targets: Floats, sources: Floats, t: Ints, s: Ints, out: Floats) -> None:
    """Write the area that each convex ``targets[t]`` shares with ``sources[s]``."""
    one, other = np.empty((64, 3)), np.empty((64, 3))  # a cut at most doubles the corners
    for pair in range(len(out)):
        quad, count = targets[t[pair]], len(sources[0])
        sign = np.sign(_area(quad, len(quad)))
        for k in range(count):
            for c in range(3):
                one[k, c] = sources[s[pair], k, c]
        for k in range(4):
            if count:
                count = _cut(one, count, quad[k], quad[(k + 1) % 4], sign, other)
                one, other = other, one
        out[pair] = abs(sign * _area(one, count)) if count else 0.0

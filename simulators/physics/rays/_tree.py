"""A bounding-volume hierarchy, used over triangles and over receivers alike.

The tree is complete and stored as a heap: node 1 is the root, and node k has the children 2k and
2k + 1. A walk therefore needs no stack.
"""

from typing import NamedTuple

import numpy as np

from labauto._basics.arrays import Floats, Indices

from ._jit import part
from ._vectors import Vector

_LEAF_SIZE = 8


class Tree(NamedTuple):
    boxes: Floats
    """By node: the low corner, then the high one."""
    splits: Indices
    """By inner node: the axis along which its children are ordered."""
    starts: Indices
    """Leaf k, which is node len(splits) + k, holds the items from starts[k] to starts[k + 1]."""


def build(lows: Floats, highs: Floats) -> tuple[Tree, Indices]:
    """Return a tree over some boxes, split at medians, and the order that it needs them in."""
    count = len(lows)
    leaves = 1 << max(0, -(-count // _LEAF_SIZE) - 1).bit_length()
    starts = np.arange(leaves + 1, dtype=np.int64) * count // leaves
    order, splits = np.arange(count), np.zeros(leaves, np.int64)
    boxes = np.zeros((2 * leaves, 6))
    for level in range(leaves.bit_length() if count else 0):
        width = 1 << level
        edges = starts[:: leaves // width]
        low, high, firsts = lows[order], highs[order], edges[:-1]
        boxes[width : 2 * width, :3] = np.minimum.reduceat(low, firsts)
        boxes[width : 2 * width, 3:] = np.maximum.reduceat(high, firsts)
        if width < leaves:
            middles = low + high
            spans = np.maximum.reduceat(middles, firsts) - np.minimum.reduceat(middles, firsts)
            splits[width : 2 * width] = spans.argmax(axis=1)
            nodes = np.repeat(np.arange(width, 2 * width), np.diff(edges))
            order = order[np.lexsort((middles[np.arange(count), splits[nodes]], nodes))]
    return Tree(boxes, splits, starts), order


@part
def slowness(heading: Vector) -> Vector:
    """Return the distance that a ray goes per unit of each coordinate, kept finite."""
    return 1 / (heading[0] + 1e-300), 1 / (heading[1] + 1e-300), 1 / (heading[2] + 1e-300)


@part
def enters(boxes: Floats, node: int, pad: float, start: Vector, slow: Vector, reach: float) -> bool:
    """Tell whether a ray meets a node's box, grown by `pad`, within `reach` (the slab method)."""
    near, far = 0.0, reach
    for axis in range(3):
        one = (boxes[node, axis] - pad - start[axis]) * slow[axis]
        other = (boxes[node, axis + 3] + pad - start[axis]) * slow[axis]
        low, high = (one, other) if one < other else (other, one)
        near = low if low > near else near
        far = high if high < far else far
    return near <= far


@part
def nearer_child(splits: Indices, node: int, heading: Vector) -> int:
    return 2 * node + (heading[splits[node]] < 0)


@part
def after(splits: Indices, node: int, heading: Vector) -> int:
    """Return the node to visit once all below `node` is done, or 0 at the end of the walk."""
    while node > 1 and node != nearer_child(splits, node >> 1, heading):
        node >>= 1
    return node ^ 1

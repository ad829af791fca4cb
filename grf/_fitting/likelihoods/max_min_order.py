"""Orders points from coarse to fine, and finds each one's nearest neighbours among the earlier."""

import heapq

import numpy as np
from scipy.spatial import cKDTree

from grf._inputs.values import Array

# Points are moved by this share of their usual spacing, to break the ties of a lattice.
_NUDGE = 1e-3


def without_ties(points: Array) -> Array:
    """The points in a box of side 1, each moved a little, the same way every time.

    Otherwise rounding would choose between equally distant points, and so would the data's units.
    """
    scaled = points - points.min(axis=0)
    scaled /= scaled.max() or 1.0
    distances, _ = cKDTree(scaled).query(scaled, k=[2])
    apart = distances[np.isfinite(distances) & (distances > 0)]
    spacing = np.median(apart) if apart.size else 1 / len(points)
    nudges = np.random.default_rng(0).random(points.shape)
    return np.asarray(scaled + _NUDGE * spacing * nudges)


def max_min_order(points: Array) -> Array:
    """An order that starts in the middle, and always takes the point farthest from those taken."""
    tree = cKDTree(points)
    first = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    # Each point's distance from those taken. The heap has it as it was, which is never less.
    distances = np.linalg.norm(points - points[first], axis=1)
    heap = [(-distance, index) for index, distance in enumerate(distances.tolist())]
    del heap[first]
    heapq.heapify(heap)
    order = [first]
    while heap:
        negative, index = heap[0]
        distance = distances.item(index)
        if distance < -negative:
            heapq.heapreplace(heap, (-distance, index))
            continue
        heapq.heappop(heap)
        order.append(index)
        near = np.array(tree.query_ball_point(points[index], distance))
        steps = points[near] - points[index]
        distances[near] = np.minimum(distances[near], np.sqrt((steps * steps).sum(axis=1)))
    return np.array(order)


def earlier_neighbours(points: Array, start: int, count: int) -> Array:
    """For each point from `start` on, its `count` nearest among those before it."""
    neighbours = np.empty((len(points) - start, count), np.int32)
    low = start
    while low < len(points):
        # At least two thirds of the points in this tree come before any that asks it.
        high = min(len(points), low + low // 2 + 1)
        tree = cKDTree(points[:high])
        waiting = np.arange(low, high)
        asked = 2 * count
        while waiting.size:
            _, nearest = tree.query(points[waiting], k=min(asked, high))
            is_earlier = nearest < waiting[:, np.newaxis]
            has_enough = is_earlier.sum(axis=1) >= count
            is_taken = is_earlier & (is_earlier.cumsum(axis=1) <= count)
            found = nearest[has_enough][is_taken[has_enough]]
            neighbours[waiting[has_enough] - start] = found.reshape(-1, count)
            waiting = waiting[~has_enough]
            asked *= 2
        low = high
    return neighbours

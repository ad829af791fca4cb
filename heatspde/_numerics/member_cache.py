"""Keeping what was worked out for single members, such as their plans, in bounded memory."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from grf._kernels.threads import fork_safe_lock

T = TypeVar("T")

_MOST_BYTES = 2**27
# About what one member's plan takes, with its compiled program: in any case, and for each point.
_BYTES_PER_MEMBER = 2**17
_BYTES_PER_POINT = 32


def bytes_per_member(points: int) -> int:
    """About the memory that is kept for one member on a grid of this size."""
    return _BYTES_PER_MEMBER + _BYTES_PER_POINT * points


def members_kept(points: int) -> int:
    """The most members that a cache holds, on a grid of this size."""
    return max(1, _MOST_BYTES // bytes_per_member(points))


class MemberCache(Generic[T]):
    """The latest results for some members. Any thread may use it, and a pickled one is empty."""

    def __init__(self, points: int) -> None:
        self._points = points
        self._kept: OrderedDict[int, T] = OrderedDict()

    def __reduce__(self) -> tuple[type["MemberCache[T]"], tuple[int]]:
        return MemberCache, (self._points,)

    def get(self, member: int, make: Callable[[int], T]) -> T:
        """What `make` gives for a member. It is called only if that is not kept."""
        result = self._kept.get(member)
        if result is None:
            result = make(member)
            with fork_safe_lock:
                self._kept[member] = result
                if len(self._kept) > members_kept(self._points):
                    self._kept.popitem(last=False)
        return result

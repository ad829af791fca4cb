"""Which dimension of someone's variable is its time, which counts members, and which are axes."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import grf
from heatspde._errors import InputError
from heatspde._files.foreign import labels
from heatspde._files.foreign.dates import is_duration
from heatspde._files.foreign.field_picking import own_spelling
from heatspde._types import AXES

if TYPE_CHECKING:
    import xarray as xr

_MEMBER_NAMES = ("member", "sample", "ensemble", "realization", "realisation")


def roles_of(field: "xr.DataArray", given: Mapping[str, str]) -> dict[str, Hashable]:
    """The dimension for each of t, member, x, y and z that the field has.

    `given` are those that the user has named. A dimension that gets no role has the length 1.
    """
    roles = {role: own_spelling(name, field.dims, "dims") for role, name in given.items()}

    def unclaimed() -> list[Hashable]:
        return [dim for dim in field.dims if dim not in roles.values()]

    times = [dim for dim in unclaimed() if labels.is_time(field[dim]) or is_duration(field[dim])]
    if times and "t" not in roles:
        # A forecast has two kinds of time. One with several labels goes first, then the usual name.
        roles["t"] = min(times, key=lambda dim: (field.sizes[dim] == 1, dim not in ("t", "time")))
    members = [dim for dim in unclaimed() if str(dim).lower() in _MEMBER_NAMES]
    if members and "member" not in roles:
        roles["member"] = members[0]

    others = [dim for dim in unclaimed() if field.sizes[dim] > 1]
    if "x" not in roles:
        if not others:
            raise InputError(f"it has no axis in space, only ({_listed(field.dims)})")
        roles |= dict(zip(AXES, _known_axes(field, others), strict=False))
    if surplus := [dim for dim in unclaimed() if field.sizes[dim] > 1]:
        raise InputError(_what_to_do_with(field, surplus, has_axes="x" in roles))
    return roles


def _known_axes(field: "xr.DataArray", candidates: list[Hashable]) -> list[Hashable]:
    """As many of x, y and z as the names and attributes of the candidates tell."""
    if len(candidates) == 1:  # whatever its name, it must be x
        return candidates
    # A grid of one point finds the axes as a real one would, but in a field of one value.
    corner = field.isel({dim: slice(1) if dim in candidates else 0 for dim in field.dims})
    for ndim in range(min(len(candidates), len(AXES)), 0, -1):
        try:
            return list(grf.Grid([1] * ndim).align(corner).dims[-ndim:])
        except ValueError:
            continue
    return []


def _what_to_do_with(field: "xr.DataArray", surplus: list[Hashable], has_axes: bool) -> str:
    """The message for dimensions that have got no role, with the ways to give them one."""
    choices = "; ".join(f"{dim} is {labels.listing(field[dim])}" for dim in surplus)
    unclear = f"what {_listed(surplus)} is" if has_axes else "which of them are x, y and z"
    return (
        f"it has the dimensions ({_listed(field.dims)}), and does not say {unclear}. Name the axes "
        f"in their order with --dims (dims=), a time as t={surplus[0]} there, or choose one label "
        f"with --select {surplus[0]}=… (select=). Its {choices}"
    )


def _listed(dims: "list[Hashable] | tuple[Hashable, ...]") -> str:
    return ", ".join(map(str, dims))

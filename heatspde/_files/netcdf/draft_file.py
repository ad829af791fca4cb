"""A new netCDF-3 file that is laid out once, however many variables it has.

netCDF4 leaves the library's define mode after each variable and each set of attributes. Every time,
the header is written again and all the values are moved behind it, so the time to define a file
grows as the square of the number of its variables.

This is our one use of a private name of netCDF4. If that name changes, the library goes on leaving
define mode by itself, which is only slower.
"""

import netCDF4


class DraftFile(netCDF4.Dataset):
    """A file that stays in define mode until `lay_out`. Only then can it be given values."""

    def _enddef(self) -> None:
        """What netCDF4 calls to leave define mode."""

    def lay_out(self) -> None:
        """End the definitions, and give each variable its place."""
        end_definitions = getattr(super(), "_enddef", None)
        if end_definitions:
            end_definitions()

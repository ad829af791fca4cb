"""The kinds of orthonormal transform that an axis can have. It loads no compiler."""

from typing import NamedTuple


class Transform(NamedTuple):
    """A transform, by the name and the type that it has in `scipy.fft`."""

    name: str
    #: None for the Fourier transform, which has only one type.
    type: int | None = None


FOURIER = Transform("fft")
DCT_II = Transform("dct", 2)
DST_II = Transform("dst", 2)

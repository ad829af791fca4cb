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
DCT_IV = Transform("dct", 4)
DST_IV = Transform("dst", 4)
#: The Fourier transform of a real line at the wavenumbers ½, 1½, 2½ … It is no axis's own, and
#: SciPy lacks it: it is to the types IV what the Fourier transform is to the types II.
SHIFTED_FOURIER = Transform("shifted fft")

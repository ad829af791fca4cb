"""What the processor that we compile for can do."""

import numba
from llvmlite import binding

from grf._kernels.vectors import LANES


def processor_features() -> str:
    """The instruction sets that may be used. Numba's environment variables apply here too."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:  # LLVM cannot find them out on this system
        return ""
    if not numba.config.ENABLE_AVX:
        features.update({name: False for name in features if name.startswith("avx")})
    return str(features.flatten())


def register_lanes(real_bytes: int) -> int:
    """How many of a vector's lanes one register holds.

    ARM has twice as many registers as AVX2, of half the size, so two of them count as one.
    """
    register_bytes = 64 if "+avx512f" in processor_features().split(",") else 32
    return min(LANES, register_bytes // real_bytes)

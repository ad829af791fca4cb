"""What the noise kernel and its callers agree on. It loads no compiler."""

import numpy as np

# Pairs of floats per tile of the kernel. Its working set is then under 30 kB, inside any L1 cache.
TILE = 256

# What a coefficient is on a plane that holds both halves of its conjugate pairs.
DRAWN, CONJUGATE, REAL = np.arange(3, dtype=np.uint64)

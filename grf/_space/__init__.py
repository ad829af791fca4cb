"""The grid, its transforms, and sums over its modes. It may import `_inputs` and `_kernels`."""

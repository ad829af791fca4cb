"""Any plan made of expressions, as a tape for the compiled time loop.

No field is ever stored at its points. A step has two phases. In one, eight columns of modes go
forward, through the symbols and back. In the other, eight lines go to their points, through the
pointwise program and back. It may import the plan and the kernels.
"""

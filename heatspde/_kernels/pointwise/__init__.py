"""An equation's pointwise trees as one loop of vector machine code, made in milliseconds.

    trees --loop_shape--> shape and constants --loop_source--> LLVM's IR --machine_code--> code

`loop` joins these, and keeps the code of each shape for the next equation that has it.
"""

from heatspde._kernels.pointwise.loop import Loop, supports
from heatspde._kernels.pointwise.loop_shape import Operand

__all__ = ["Loop", "Operand", "supports"]

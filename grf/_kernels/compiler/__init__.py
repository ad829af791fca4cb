"""How kernels become machine code. Every file here loads numba or LLVM, which is slow.

Loops with plain logic are Python that numba compiles (`jit`). Vector code is written in LLVM's own
instructions (`arithmetic`, `emitter`): numba takes seconds to infer the types of an unrolled
butterfly, and would not always vectorise it.
"""

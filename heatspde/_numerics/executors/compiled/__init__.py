"""Any plan made of expressions, as a tape for the compiled time loop.

No field is ever stored at its points. A step alternates between two kinds of phase. At the modes,
eight columns come back from the points, update the state, and start out again. At the points, eight
lines finish their transform, pass through the pointwise loop, and start back.

`step_program` turns a plan into calls of `step_writer`, which writes the tape for one of the
`layouts`. `driver` keeps the state, and has `step_runner` play the tape with the `step_inputs`.
"""

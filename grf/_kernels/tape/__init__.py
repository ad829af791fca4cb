"""A small machine that works on vectors, and the tapes of instructions that it plays.

Compiling a transform for each shape would take seconds every time. Instead, a few operations are
compiled once (`operations`, `butterflies`, `player`). Plain Python writes down which of them to
apply, and where (`writer`), which takes a millisecond. `instructions` is what both sides share.
"""

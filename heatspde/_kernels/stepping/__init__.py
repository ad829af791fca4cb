"""The compiled time loop, which plays a step's tape over and over without coming back to Python.

`step_instructions` has all that the loop and its callers agree on. `time_loop` is the kernel, and
`noise_strips` and `crew` are parts of it.
"""

"""Compiled code, the threads that run it, and the machine's limits.

Speed tricks live here, each with its reason. docs/design.md explains how the parts fit together.
It may import `_inputs`. The files that load the compiler are imported late, under
`threads.fork_safe_lock`.
"""

"""What files and `resume` call the Python functions in a config.

Those of a single [equation] are just "reaction" and "amplitude". Any other has its dotted key.
"""


def function_name(dotted: str) -> str:
    """The name of the function at one of the keys of `Config.step_terms`."""
    return dotted.removeprefix("equation.") if dotted.count(".") == 1 else dotted


def dotted_key(name: str) -> str:
    """Where the function with this name stands in a config."""
    return f"equation.{name}" if name in ("reaction", "amplitude") else name

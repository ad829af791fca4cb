"""How any value or table of keys is read, and how its mistakes are gathered.

A reader is a function `reader(value, context)`. It is given a value as the user wrote it, and
returns the clean value or raises an `InputError` that says how to mend it. It never names its own
key: whoever reads the table around it does.
"""

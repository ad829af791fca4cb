"""Every key of a config: its type, its default, its reader and its note in `heatspde init`.

`config` has the top level, and `fixed_tables` the sections below it. `open_tables` tells where the
user chooses the keys, and `function_names` what files call a Python function.
"""

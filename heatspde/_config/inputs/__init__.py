"""[inputs]: names for what is known in advance.

`input_kinds` has the forms that an input takes, `input_keys` reads them, and `input_trees` says
what each name stands for in a formula. No file is opened here: `_files.input_data` does that.
"""

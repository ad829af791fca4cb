"""From what people type to a checked, immutable `Config`, and from that to a problem.

    TOML, a dict, --set  →  Document  →  Config  →  grid, samplers and equation
                 documents/         load.py    build.py

`schema/` declares every key with its default, its reader and its note. `reading/` has the
mechanism that applies those readers, and `keys/` has the readers of particular keys.
`inputs/` reads [inputs], and `number_tables/` the text files of spectra and forcing.
`conflicts.py` refuses values that have no meaning together.

It may import `_numerics` and `_expressions`.
"""

"""What our files hold, how they are claimed and read, and how other people's are read.

| folder         | subject                                                          |
|----------------|------------------------------------------------------------------|
| `netcdf/`      | the format and its library, whoever wrote the file               |
| `disk/`        | records, locks, checksums and replacements that survive a kill   |
| `own/`         | the variables and attributes of our files, and opening one       |
| `foreign/`     | the fields, axes and times in anybody's file                     |
| `snapshots/`   | reading fields and series back, for analyses and pictures        |
| `checkpoints/` | whether a run can go on from a file                              |
| `writing/`     | claiming an output, and writing it                               |

`initial_state` and `input_data` read what a config names.

It may import `_config` and what that imports.
"""

"""What our files hold, how they are claimed and read, and how other people's are read.

| folder         | subject                                                          |
|----------------|------------------------------------------------------------------|
| `netcdf/`      | the format and its library, whoever wrote the file               |
| `disk/`        | records, locks, checksums and replacements that survive a kill   |
| `own/`         | the variables and attributes of our files, and opening one       |
| `foreign/`     | picking a field out of anybody's file, as `initial_state` does   |
| `snapshots/`   | reading fields and series back, for analyses and pictures        |
| `checkpoints/` | whether a run can go on from a file                              |
| `writing/`     | claiming an output, and writing it                               |

It may import `_config` and what that imports.
"""

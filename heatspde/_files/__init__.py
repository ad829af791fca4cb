"""What our files hold, how they are claimed and read, and how other people's are read.

It may import `_config` and what that imports.
"""

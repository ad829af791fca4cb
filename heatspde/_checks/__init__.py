"""Set-ups that cannot give what their user means. Every command that steps asks `review`.

Each check yields the text of its warnings, with the cause and the remedy. They may import
`_config` and what it imports.
"""

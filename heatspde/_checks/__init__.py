"""Set-ups that cannot give what their user means. Every command that steps calls `review`.

A check named `require_...` raises an InputError. Any other yields the text of its warnings, each
with the cause and the remedy. They may import `_config` and what it imports.
"""

"""The config model and its error messages.

`load` reads a `document` (YAML with line numbers) into the `model`. `section` has what all sections
share, and each other file is one section.
"""

"""The config model and its error messages."""

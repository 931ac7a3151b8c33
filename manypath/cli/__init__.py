"""The `manypath` command. It prints, and decides nothing."""

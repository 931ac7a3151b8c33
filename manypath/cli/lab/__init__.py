"""`manypath lab`. Read `commands`, then `new`, `verify` and `load`."""

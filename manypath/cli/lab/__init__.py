"""`manypath lab`. Read `commands`, then `new` and `verify`."""

"""`manypath demo`. Read `command`, then `story` and `recovery`."""

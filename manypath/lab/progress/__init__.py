"""Asks each routing suite how far it has come. Read `common` first."""

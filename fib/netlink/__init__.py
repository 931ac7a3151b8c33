"""Rtnetlink. Read `channel` and `events`; each other file has one kind of object's messages."""

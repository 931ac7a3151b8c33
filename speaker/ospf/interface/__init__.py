"""The interfaces (RFC 2328 9). Read `state_machine` and `election`, then `table`, which opens them.

A packet comes in through `reception` and `hellos`, and `refusals` remembers who was turned away.
"""

"""Traffic engineering in a topology file's own names: predicted `loads`, and the `report`.

`doubts` holds the notices about a likely mistake.
"""

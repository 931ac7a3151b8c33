"""The bytes and packets that the kernel counts for each rule, destination and path.

`naming` tells the kernel's writer which path a choice is. `service` answers `show traffic` from
`readings`, and `series` makes the metrics.
"""

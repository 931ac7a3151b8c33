"""The lines that `frr.conf` and `bird.conf` need for manypath beside them, a file a protocol.

`manypath check` prints them, `show status` names the missing ones, and labs are made with them.
"""

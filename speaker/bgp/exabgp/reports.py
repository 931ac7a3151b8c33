"""The lines that the child writes to the router. Reasons and messages go in hexadecimal.

state ADDRESS STATE
up ADDRESS LOCAL OPEN           our address as a number, and the neighbour's OPEN
message ADDRESS TYPE BODY       an UPDATE or a ROUTE-REFRESH
down ADDRESS REASON lost|told   whether it ended without a NOTIFICATION
failed ADDRESS REASON           why no session came about
flushed ADDRESS COUNT           with the UPDATEs sent in this session
ended ADDRESS, pong, synced     answers to the commands of `server`
note TEXT, trouble TEXT         for the log
"""

import sys


def report(*words: object) -> None:
    line = " ".join(word.hex() if isinstance(word, bytes) else str(word) for word in words)
    sys.stdout.buffer.write(line.encode("ascii", "replace") + b"\n")
    sys.stdout.buffer.flush()

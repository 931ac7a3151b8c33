"""Starts the child process, unless the installed ExaBGP is one that it cannot drive."""

import sys

from speaker.bgp.exabgp.releases import complaint

if trouble := complaint():
    print("trouble", trouble)
    sys.exit(1)

from speaker.bgp.exabgp.server import main

sys.exit(main())

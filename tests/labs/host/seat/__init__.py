"""A random host and a random story, lived through by manypath, FRR and BIRD in the same seat.

`setups` draws the host, and `events` what happens to it. `configs` says the same to each suite.
`rig` runs the three copies of the network, and sees where their packets go.

      a ==== a1, a2 ==== seat ---- p, q ---- edge    two providers, by BGP
      |                  /   \\---- wan ----- edge    a gateway that DHCP gave
      b ------ b -------/     \\--- lan, in - edge    a LAN that b reaches too, and the sender
"""

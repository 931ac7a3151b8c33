"""BGP sessions: one interface and its two engines, `native` and `exabgp`. Routes are in `bgpxm`.

Read the interface first: `neighbor`, `events` and `engine`. Then read `wire`, and what the engines
share: `negotiation`, `fsm_rules` and `established`. The other files handle sockets and timing.
"""

"""The label data plane: from `Tables` to maps, routes and attached programs.

Read `plane`, then what it drives: `encoder`, `slots`, `prefixes` and `attachment`.
`choices` and `ledger` give each path the account that counts its traffic. `uplinks`, `neighbors`,
`tunnel_end` and `interference` deal with the rest of the host.
"""

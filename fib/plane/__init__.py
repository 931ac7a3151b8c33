"""The label data plane: from `Tables` to maps, side tables, rules and tc filters.

Read `plane`, then what it drives: `encoder`, `slots`, `prefixes` and `attachment`.
`choices` and `ledger` give each path the account that counts its traffic.
"""

"""Traffic engineering: how much traffic upgraded routers should put on each of their paths.

Read `splits` for the result, and `ecmp` and `loads` for the model. `problem` and `catalog` are the
input of the linear `program`, from which `shares` gets the splits and `optimum` the bound.
`search` chooses routers among those that `candidates` ranks, and `failures` tries each link.
"""

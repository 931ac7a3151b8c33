"""Traffic engineering: how much traffic upgraded routers should put on each of their paths.

Read `splits` for the result, and `ecmp` and `loads` for the model. `problem` and `catalog` are the
input of the linear `program`, which the `solver` runs. From it `shares` gets the splits, with
`refinement` for several matrices, and `optimum` the best of any routing, over `trees`. `search`
chooses routers among the `candidates`, and `failures` tries each link. `balancer` runs them all.
"""

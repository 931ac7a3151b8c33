"""Plays a demand matrix through a lab that is up, and counts what each link carries.

Read `experiment` first. `network` and `advertised` learn what the routers run with, `traffic`
sends and receives, `meters` counts and limits, and `settings` changes the routers for a while.
"""

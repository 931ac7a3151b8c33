"""Databases written by hand."""


def calculate(calculator, host, adjacencies, now=0.0):
    """The routes and the destinations that may have changed."""
    list(calculator.read())
    list(calculator.connect(host, adjacencies, now))
    return dict(calculator.reroute()), dict(calculator.sort())

"""Runs manypath on other kernels, systems and Pythons. See docs/contributing.md.

`__main__` lists the checks. `debian` fetches Debian's files, from which `guest` boots a kernel,
`system` makes a throwaway machine, and `image` a base for the Dockerfile. `python` fetches the
newest Python. What is in `inside` runs only under another kernel.
"""

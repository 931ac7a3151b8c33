"""The answers to `show routes`, `show paths` and `explain` (in `show` and `tags`), and `trace`.

A trace is planned in the daemon (`trace_plan`); the command runs `tracer` and `trace_report`.
"""

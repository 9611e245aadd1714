"""One way from any question to its p-values.

A call goes down through `answer`, `run`, `plan`, `simulators`, `recipe` and `views`. Only `plan` chooses.
"""

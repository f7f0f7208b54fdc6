"""From solved tensors to A* with its errors.

docs/technical/estimators.md has the method. Nothing here reads or writes.
"""

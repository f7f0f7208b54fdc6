"""What `homogenize` returns."""

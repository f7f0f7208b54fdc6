"""Following a load path: its legs, its steps, and Newton's method in each."""

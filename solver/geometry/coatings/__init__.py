"""A layer of one thickness around particles."""

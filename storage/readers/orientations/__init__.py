"""The orientations of grains, from the programs that write them and from tables."""

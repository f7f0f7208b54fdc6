"""The orientations of grains, from DREAM.3D, DAMASK and tables."""

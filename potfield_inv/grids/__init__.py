"""What a grid is: its lattice, CRS, units and blanks, and xarray in and out."""

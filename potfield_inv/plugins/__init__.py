"""Ways in from xarray, Verde and Harmonica."""

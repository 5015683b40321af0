"""Survey grids as arrays: geometry, spectrum, edges and gaps, and filtering."""

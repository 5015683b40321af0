"""From grids that were measured at different heights to one map at one height."""

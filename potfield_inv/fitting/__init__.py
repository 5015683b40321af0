"""What a grid says of its field: the spectrum, its model and the regional plane."""

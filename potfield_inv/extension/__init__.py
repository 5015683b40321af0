"""The field beyond the edges and in the gaps."""

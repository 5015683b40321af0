"""Fields known at scattered points and uneven heights."""

"""Running days again: to verify, restate, preview, try or score them."""

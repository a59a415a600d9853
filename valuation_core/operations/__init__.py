"""The runner, and all that runs days again or watches them."""

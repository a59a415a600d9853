"""A file's bytes as sheets of text, whatever its format."""

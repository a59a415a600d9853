"""An installation's published days: the catalogue, their files, delivery and governance."""

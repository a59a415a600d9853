"""How vendors word and lay out their files."""

"""Value at risk, the SPPI test and expected credit loss."""

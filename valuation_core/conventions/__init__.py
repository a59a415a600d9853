"""Calendar, date arithmetic, tenors and the shared vocabulary."""

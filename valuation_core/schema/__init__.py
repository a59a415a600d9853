"""Every feed and product, declared once."""

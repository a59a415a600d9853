"""Convertible and exchangeable bonds (可转债、可交换债): their clauses, the grid that values them, and their Greeks."""

"""From raw prices to one selected price and one remembered spread for each bond."""

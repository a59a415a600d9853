"""The steps of a day that touch the world: collecting, the gate's decision, publishing and notifying."""

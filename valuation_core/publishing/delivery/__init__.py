"""Subscriptions, and the channels that carry files and messages to them."""

"""The ``bondval`` command."""

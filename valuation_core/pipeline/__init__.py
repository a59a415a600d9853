"""The steps of a day, shared by the DAG and ``bondval run``."""

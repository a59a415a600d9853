"""Starting Airflow, and the demo that runs on it."""

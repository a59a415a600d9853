"""The operators' pages, which a plugin puts behind Airflow's login."""

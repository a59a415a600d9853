"""The portal and the data API, on published data only."""

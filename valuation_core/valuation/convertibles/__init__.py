"""The price to book for a convertible (可转债): its close, its last price carried with its share, or its peers'."""

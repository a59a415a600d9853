"""Published files, subscriptions and mail."""

"""The pricing models, one to a module: terms and market data in, prices and risk out."""

"""Daily valuation of China's bond market.

The supported interface is the ``bondval`` command, its feeds and its products. Every module below this one is internal.
"""

__version__ = "0.1.0"

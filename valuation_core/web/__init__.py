"""The portal, the operators' pages, and what they share: blocks, their rendering, and guards on requests."""

"""What the portal and the operators' pages share: blocks, their rendering, and the guards on requests."""

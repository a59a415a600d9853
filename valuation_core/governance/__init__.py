"""The registers that a benchmark administrator keeps: overrides, announcements and complaints."""

"""A user's own state-space model."""

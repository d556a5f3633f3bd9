"""Pages served on this computer only: the live page, and review and marking."""

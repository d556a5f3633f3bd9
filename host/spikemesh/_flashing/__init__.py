"""Everything done to one unit outside a recording: flashing it, testing it and finding it."""

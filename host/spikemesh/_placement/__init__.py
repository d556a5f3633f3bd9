"""Where the units go, and the plan that says so."""

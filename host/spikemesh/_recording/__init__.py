"""Home recordings: the recorder, its store, clock fitting and fusion."""

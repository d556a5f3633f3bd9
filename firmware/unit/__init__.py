"""The firmware of a spikemesh unit. `app.run` is its entry; docs/firmware.md is its map."""

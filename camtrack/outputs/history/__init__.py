"""history.db: tracks, events and the scene of a run, in SQLite."""

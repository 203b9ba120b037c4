"""The outcome of a run, put together from the replays of its designs."""

"""Which links get a valve or are closed. `paper` has the published method."""

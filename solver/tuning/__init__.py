"""The best settings for one placement, from replays in EPANET."""

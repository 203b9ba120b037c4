"""Where the valves go and how they are set."""

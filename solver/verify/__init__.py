"""Whether a design holds: its replays on every day and in every fire, and the verdict."""

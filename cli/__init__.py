"""The `valveplan` command. It is the only code that starts the server."""

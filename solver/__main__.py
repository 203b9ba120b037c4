import os
import sys

if __name__ == "__main__":
    if not sys.flags.safe_path:
        # `python -m` puts the working folder first, where a cli.py or a server.py may lie.
        # Our own root takes its place, before anything else is imported.
        sys.path[0] = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120

    from cli.start import run

    sys.exit(run())

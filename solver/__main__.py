import sys

from cli.start import run

if __name__ == "__main__":
    sys.exit(run())

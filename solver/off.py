import os

OFF = set(os.environ.get("OFF", "").split(","))


def K(n, d):
    return float(os.environ.get(n, d))


DEBUG = os.environ.get("DBG")

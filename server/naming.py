"""What a scenario's downloads are called."""

import re

_LONGEST_PART = 80  # bytes


def download_name(network: str, scenario: str, file: str) -> str:
    """One that any file system takes, and that ends as the file's own does."""

    def plain(text: str) -> str:
        words = re.sub(r"[^\w.,()+-]+", " ", text).encode()[:_LONGEST_PART]
        return words.decode(errors="ignore").strip(" .,-")

    stem = re.sub(r"(?i)\.inp$", "", network)
    parts = plain(stem), plain(scenario.removesuffix(f", on {network}")), file
    return " - ".join(filter(None, parts))

"""What every file of a design says when the design is not shown to hold in service."""

from solver.verify.verdict import Standing

_DO_NOT_BUILD = "Do not build: "
NOT_CHECKED = f"{_DO_NOT_BUILD}this design is not shown to hold in service."
BREAKS_ITS_LIMITS = f"{_DO_NOT_BUILD}this design breaks its limits."


def warning_for(verdict: Standing) -> str:
    if verdict.holds:
        return ""
    if verdict.failed:
        return f"{_DO_NOT_BUILD}this design does not hold in service."
    if verdict.cannot_be_assessed:
        return f"{_DO_NOT_BUILD}this design cannot be assessed."
    return NOT_CHECKED


def marked(inp: bytes, warning: str) -> bytes:
    """With the warning as its first line, in place of any that an earlier design left there."""
    if inp.startswith(f"; {_DO_NOT_BUILD}".encode()):
        inp = inp.partition(b"\n")[2]
    newline = b"\r\n" if b"\r\n" in inp else b"\n"
    return f"; {warning}".encode() + newline + inp if warning else inp

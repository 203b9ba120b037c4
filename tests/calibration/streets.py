"""Small models, and the streets that differ from them in known ways."""

from functools import cache

from solver.examples.loggers import synthetic_readings
from solver.inputs.readings.series import Logs, ReadingFile
from solver.logged import calibrated
from tests.support import case

LOGGERS = ("J2", "J4", "J5", "J6", "J7", "J9", "J10")


def text_of(name="base", *changes):
    text = case(name).read_text()
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return text.encode()


def with_pipes(text, change):
    """`change` takes the fields of each pipe's row, and edits them."""
    lines, section = [], ""
    for line in text.decode().splitlines():
        fields = line.split()
        section = fields[0] if line.startswith("[") else section
        if section == "[PIPES]" and fields and fields[0][0] not in "[;":
            change(fields)
            line = " " + " ".join(fields)
        lines.append(line)
    return "\n".join([*lines, ""]).encode()


def aged(text, factor):
    def change(fields):
        fields[5] = f"{float(fields[5]) * factor:.6g}"

    return with_pipes(text, change)


def with_shut(text, pipe):
    def change(fields):
        fields[7] = "Closed" if fields[0] == pipe else fields[7]

    return with_pipes(text, change)


def with_option(text, line):
    return text.replace(b"[OPTIONS]", b"[OPTIONS]\n " + line.encode())


def logged(street, loggers=LOGGERS, seed=1, **how):
    """Meters are exact, since these models lose 30 m, and 1% on a flow would be 0.5 m."""
    return synthetic_readings(street, loggers, seed, meter_noise=0, **how)


def without(readings, *words):
    """Without the rows that have any of them."""
    rows = readings.splitlines(keepends=True)
    return b"".join(row for row in rows if not any(word.encode() in row for word in words))


def logs(*files):
    return Logs(tuple(ReadingFile(f"log-{k}.csv", raw) for k, raw in enumerate(files, 1)))


@cache
def fitted(model, readings):
    return calibrated(model, logs(readings))


def faults(fit):
    return {each.links[0]: each.after for each in fit.changes if each.quantity == "loss"}


def files(folder, **texts):
    """`net_inp` is saved as net.inp."""
    paths = [folder / name.replace("_", ".") for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_bytes(text)
    return paths

"""Runs the flowcheck binary that this package installed, and returns its JSON reports."""

import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

__all__ = ["CouldNotRun", "binary", "check", "diff", "test"]

# Pass, fail and inconclusive. Each comes with a report.
_VERDICT_EXITS = (0, 1, 3)


class CouldNotRun(Exception):
    """flowcheck gave no verdict. The message is what it printed."""


def binary():
    """The path of the binary, whether or not its folder is on the PATH."""
    recorded = [Path(file.locate()) for file in metadata.files("flowcheck") or [] if file.name == "flowcheck"]
    # `pip install --target` moves scripts beside the package, and leaves their old place in its record.
    for path in [Path(__file__).parent.parent / "bin/flowcheck", *recorded]:
        if path.is_file():
            return path.resolve()
    raise CouldNotRun("the flowcheck binary has been removed; install the wheel again")


def check(*captures, **options):
    """The report of `flowcheck check`.

    Each option is a flag, with `_` for `-`. `True` gives a flag that has no value, and a list repeats one:

        check("lab.pcap", flow=["a.puml", "b.puml"], min_calls=3, strict_order=True)["verdict"]
    """
    return _report("check", captures, options)


def test(plan, drop=None, **options):
    """The report of `flowcheck test`. The options are as for `check`."""
    return _report("test", [plan] if drop is None else [plan, drop], options)


# Without this, pytest takes the function for a test wherever it is imported by name.
test.__test__ = False


def diff(old, new, **options):
    """The report of `flowcheck diff`. The options are as for `check`."""
    return _report("diff", [old, new], options)


def _flags(options):
    for name, values in options.items():
        flag = "--" + name.replace("_", "-")
        for value in values if isinstance(values, (list, tuple)) else [values]:
            if value is True:
                yield flag
            elif value is not False and value is not None:
                yield f"{flag}={value}"


def _report(command, paths, options):
    arguments = [binary(), command, "--format=json", *_flags(options), "--", *map(os.fspath, paths)]
    run = subprocess.run(arguments, capture_output=True, encoding="utf-8", errors="replace")
    if run.returncode not in _VERDICT_EXITS:
        raise CouldNotRun(run.stderr.strip() or f"flowcheck ended with status {run.returncode}")
    sys.stderr.write(run.stderr)
    return json.loads(run.stdout)

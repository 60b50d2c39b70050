"""Run the command line, and have it signal itself at one exact point.

Usage: python tripwire.py MODULE:CLASS.METHOD before|after NTH SIGNAL ARGUMENT...
"""

import importlib
import itertools
import os
import signal
import sys

from spowergraph.services.cli.main import main


def arm(target, when, nth, signal_name):
    module, path = target.split(":")
    class_name, method_name = path.split(".")
    owner = getattr(importlib.import_module(f"spowergraph.{module}"), class_name)
    method, calls = getattr(owner, method_name), itertools.count(1)

    def wired(*arguments, **options):
        is_due = next(calls) == int(nth)
        if is_due and when == "before":
            os.kill(os.getpid(), signal.Signals[signal_name])
        result = method(*arguments, **options)
        if is_due and when == "after":
            os.kill(os.getpid(), signal.Signals[signal_name])
        return result

    setattr(owner, method_name, wired)


if __name__ == "__main__":
    arm(*sys.argv[1:5])
    del sys.argv[1:5]
    main()

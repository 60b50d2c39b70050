"""Running the command line as a user does."""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "spowergraph.services"]
TRIPWIRE = [sys.executable, "-P", Path(__file__).with_name("tripwire.py")]
_BESIDE_AN_ERROR = re.compile(r"Compiling|Waiting|(?!error).*: read as | +\d+ \| ")
"""Progress, how a file was read, and its first lines."""


def run(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


class Started:
    """A command that runs while the test goes on."""

    def __init__(self, *arguments, tripwire=()):
        """`tripwire` is the arguments of tripwire.py."""
        self._out, self._err = (tempfile.TemporaryFile("a+") for _ in range(2))  # noqa: SIM115
        command = [*([*TRIPWIRE, *tripwire] if tripwire else COMMAND), *arguments]
        self.process = subprocess.Popen(list(map(str, command)), stdout=self._out, stderr=self._err)

    def await_frozen(self):
        await_frozen(self.process)

    def has_ended(self):
        return self.process.poll() is not None

    def wait(self, status=0, seconds=200):
        """Return what `run` does. A status of None is any."""
        try:
            self.process.wait(seconds)
            for file in self._out, self._err:
                file.seek(0)
            outputs = self._out.read(), self._err.read()
        finally:
            self.kill()
        done = subprocess.CompletedProcess(self.process.args, self.process.returncode, *outputs)
        assert status in (None, done.returncode), done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._out.close()
        self._err.close()


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def refusal(*arguments, status=1, **options):
    """Return the one line in which a command fails."""
    done = run(*arguments, status=status, **options)
    assert done.stdout == ""
    [line] = [line for line in done.stderr.splitlines() if not _BESIDE_AN_ERROR.match(line)]
    assert line.startswith("error: ")
    return line


def killed_at(method, when, nth, *arguments):
    """Run a command that must reach a point of tripwire.py, and kill it there."""
    command = [*TRIPWIRE, method, when, nth, "SIGKILL", *arguments]
    assert subprocess.run(list(map(str, command)), timeout=200).returncode == -signal.SIGKILL


def await_frozen(process):
    status = Path(f"/proc/{process.pid}/status")
    eventually(lambda: "T (stopped)" in status.read_text())


def eventually(condition, seconds=60):
    """Return the first true value of `condition`. The limit is there to end a hang, not to time."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.03)
    return value

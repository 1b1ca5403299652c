"""A program that does not outlive the process that started it."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

# A shell stays in the program's process group, and ends the group when our end of a pipe closes.
_SUPERVISE = 'exec 3<&0; (read -r _ <&3; kill 0) & exec "$@" </dev/null 3<&-'
_STOP_SECONDS = 10


class Child:
    def __init__(self, command: Sequence[str], output: Path) -> None:
        self.command = list(command)
        self.output = output
        self.start()

    def start(self) -> None:
        # The child is told all that it needs, and settings meant for us would only mislead it.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("DLINE_")}
        with self.output.open("ab") as output:
            self.process = subprocess.Popen(
                ["/bin/sh", "-c", _SUPERVISE, "sh", *self.command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
                start_new_session=True,
            )

    @property
    def last_words(self) -> str:
        return " ".join(self.output.read_text(errors="replace").splitlines()[-3:])

    def ask_to_stop(self) -> None:
        self.process.terminate()

    def stop(self) -> None:
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_STOP_SECONDS)
        self.kill()

    def kill(self) -> None:
        assert self.process.stdin
        if not self.process.stdin.closed:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.stdin.close()
        self.process.wait()

"""A virtual machine. By default it has no network card, and its clock counts instructions."""

import base64
import shlex
import subprocess
import threading

from lab import image

PATIENCE_S = 480
# One instruction takes one nanosecond, however busy this machine is.
ALONE = "-nic none -m 1024 -icount shift=0,sleep=off -rtc base=2020-01-01,clock=vm -seed 1"


def command_line(argv, text=None):
    """Busybox's shell prefers its own `ip` and `tc`, so the real ones go by their path."""
    line = "/iproute2/" * (argv[0] in ("ip", "tc")) + shlex.join(argv)
    return line if text is None else f"{line} <<'END_OF_INPUT'\n{text}\nEND_OF_INPUT"


class Guest:
    def __init__(self, kernel_options="", machine=ALONE):
        self._kernel_options, self._machine = kernel_options, machine

    def __enter__(self):
        kernel, initramfs = image.build()
        options = f"-nodefaults -display none -serial stdio -no-reboot -accel tcg {self._machine}"
        boot = f"console=ttyS0 loglevel=0 panic=-1 mitigations=off cryptomgr.notests {self._kernel_options}"
        self._qemu = subprocess.Popen(
            [
                "qemu-system-x86_64",
                *options.split(),
                "-kernel",
                kernel,
                "-initrd",
                initramfs,
                "-append",
                boot,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._one_at_a_time = threading.Lock()
        self._answer()
        return self

    def __exit__(self, *_):
        self._qemu.kill()
        self._qemu.communicate()

    def attempt(self, script):
        """The exit status, the output and the errors."""
        with self._one_at_a_time:
            self._qemu.stdin.write(base64.b64encode(script.encode()) + b"\n")
            self._qemu.stdin.flush()
            return self._answer()

    def clock(self):
        """In seconds, to a hundredth."""
        return self.attempt("")[0] / 100

    def run(self, script):
        status, output, errors = self.attempt(script)
        if status:
            raise RuntimeError(f"the guest failed with {status}: {errors}")
        return output

    def _answer(self):
        watchdog = threading.Timer(PATIENCE_S, self._qemu.kill)
        watchdog.start()
        try:
            for line in self._qemu.stdout:
                if b"ANSWER " in line:
                    status, *texts = line.partition(b"ANSWER ")[2].rstrip(b"\r\n").split(b" ")
                    return int(status), *(base64.b64decode(text).decode() for text in texts)
        finally:
            watchdog.cancel()
        raise RuntimeError("the guest stopped")

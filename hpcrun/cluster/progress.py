"""A progress bar on a terminal, and occasional lines in a log. Both go to standard error."""

import sys
import time
from contextlib import suppress

from tqdm import tqdm

LOG_EVERY_SECONDS = 30
BAR = "{desc}: {n}/{total} |{bar}| {elapsed} spent, {remaining} left{postfix}"


def say(message: str) -> None:
    with suppress(OSError):  # a full disk under the log, or a closed terminal, must not stop the work
        tqdm.write(message, file=sys.stderr)


class Progress:
    def __init__(self, title: str, total: int, done: int) -> None:
        self.title, self.total, self.done, self.failed = title, total, done, 0
        self._bar = tqdm(desc=title, total=total, initial=done, bar_format=BAR, disable=None, dynamic_ncols=True)
        self._logged = time.monotonic()
        self._note = ""

    def advance(self, failed: bool) -> None:
        self.failed += failed
        self.done += not failed
        self._bar.update()

    def show(self, running: int, note: str) -> None:
        state = ", ".join(filter(None, [f"{running} running", f"{self.failed} failed" if self.failed else "", note]))
        since = time.monotonic() - self._logged
        if not self._bar.disable:
            if since > 0.2:
                self._bar.set_postfix_str(state)
                self._logged = time.monotonic()
        elif since > LOG_EVERY_SECONDS * (1 if running else 10) or (note and note != self._note):
            say(f"{time.strftime('%H:%M:%S')} {self.title}: {self.done}/{self.total} done, {state}")
            self._logged, self._note = time.monotonic(), note

    def close(self) -> None:
        if self._bar.disable:
            say(f"{self.title}: {self.done}/{self.total} done" + (f", {self.failed} failed" if self.failed else ""))
        self._bar.set_postfix_str(f"{self.failed} failed" if self.failed else "", refresh=False)
        self._bar.close()

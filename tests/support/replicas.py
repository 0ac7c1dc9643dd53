"""Servers in threads that share a database."""

from contextlib import ExitStack

from tests.support.api import serving


class Replicas:
    """Two services on one database."""

    def __init__(self, url):
        self._url, self._stacks, self.http = url, [ExitStack(), ExitStack()], [None, None]
        self.runtimes = [None, None]

    def __enter__(self):
        self.restart(0)
        self.restart(1)
        return self

    def __exit__(self, *_):
        for stack in self._stacks:
            stack.close()

    def restart(self, number):
        self._stacks[number].close()
        service = self._stacks[number].enter_context(serving(database=self._url))
        self.http[number], self.runtimes[number] = service.http, service.runtime

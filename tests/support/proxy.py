"""A TCP proxy on loopback that can cut or stall the connections through it."""

import socket
import threading
from contextlib import suppress


class Proxy:
    def __init__(self, target_port):
        self._target_port = target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        #: The size of each piece that the target has sent.
        self.answered = []
        self._pairs = set()
        self._stalled = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for pair in list(self._pairs):
            self._end(pair)

    def stall(self):
        """Swallow all further bytes of the present connections, as a dead link does."""
        self._stalled.update(self._pairs)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        """Only this thread closes the sockets, so a cut never takes one from under its user."""
        target = ("127.0.0.1", self._target_port)
        with client, suppress(OSError), socket.create_connection(target) as server:
            pair = client, server
            for end in pair:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._pairs.add(pair)
            back = threading.Thread(target=self._pump, args=(pair, server, client), daemon=True)
            back.start()
            self._pump(pair, client, server)
            back.join()
            self._pairs.remove(pair)

    def _pump(self, pair, source, sink):
        with suppress(OSError):
            self._forward(pair, source, sink)
        if pair not in self._stalled:
            self._end(pair)

    def _forward(self, pair, source, sink):
        while data := source.recv(65536):
            if pair not in self._stalled:
                sink.sendall(data)
                if source is pair[1]:
                    self.answered.append(len(data))

    def _end(self, pair):
        for end in pair:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

"""A TCP proxy on loopback, so that one client's path to one broker can be cut or slowed."""

import socket
import threading
import time
from contextlib import suppress


class Proxy:
    def __init__(self, target):
        host, port = target.split(":")
        self._target, self._server = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self._flowing, self._sockets = threading.Event(), set()
        self.restore()
        threading.Thread(target=self._accept, daemon=True).start()

    def restore(self):
        self._refusing, self.bytes_per_second = False, None
        self._flowing.set()

    def drop_packets(self):
        """As a firewall does: the connections stay open, and nothing arrives."""
        self._flowing.clear()

    def reset_connections(self):
        self._refusing = True
        for peer in list(self._sockets):
            self._hang_up(peer)

    def close(self):
        self._hang_up(self._server)
        self.reset_connections()
        self._flowing.set()

    def _hang_up(self, peer):
        self._sockets.discard(peer)
        with suppress(OSError):
            peer.shutdown(socket.SHUT_RDWR)
        peer.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._connect(self._server.accept()[0])

    def _connect(self, client):
        try:
            if self._refusing:
                raise ConnectionRefusedError
            broker = socket.create_connection(self._target)
        except OSError:
            return client.close()
        for source, sink in ((client, broker), (broker, client)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets.add(source)
            threading.Thread(target=self._copy, args=(source, sink), daemon=True).start()

    def _copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**14):
                self._flowing.wait()
                if rate := self.bytes_per_second:
                    time.sleep(len(data) / rate)
                sink.sendall(data)
        self._hang_up(source)
        self._hang_up(sink)

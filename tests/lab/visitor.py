"""Asks the page's routes, as a browser on that page would."""

import http.client
import json
import ssl
from contextlib import closing
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Visitor:
    server: str
    port: int
    tls: ssl.SSLContext | None = None
    source: str | None = None
    timeout: float = 30

    def ask(self, path: str, body: Any = None, **headers: str) -> tuple[int, http.client.HTTPMessage, str]:
        """The status, the headers and the body."""
        options: dict[str, Any] = {"timeout": self.timeout, "source_address": self.source and (self.source, 0)}
        connection = (http.client.HTTPSConnection(self.server, self.port, context=self.tls, **options) if self.tls
                      else http.client.HTTPConnection(self.server, self.port, **options))
        headers |= {"Host": "localhost", "Origin": f"{'https' if self.tls else 'http'}://localhost",
                    "Content-Type": "application/json"}
        with closing(connection):
            connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
            response = connection.getresponse()
            return response.status, response.headers, response.read().decode()

"""A real scheduler, and a webhook's receiver on the loopback address."""

import json
import queue
import subprocess
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.helpers import COMMAND, eventually


class Scheduler:
    def __init__(self, config, env, *options):
        self.log = config.with_name("log")
        command = [*COMMAND, "schedule", config, "--no-reports", *map(str, options)]
        with self.log.open("wb") as output:
            quick = env | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=quick)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(60)

    def until(self, words):
        def logged():
            assert self.process.poll() is None, self.log.read_text()
            return words in self.log.read_text()

        eventually(logged, 180)


class Inbox(ThreadingHTTPServer):
    """It answers the first `refusals` messages with an error."""

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            self.server.refusals -= 1
            if self.server.refusals < 0:
                self.server.messages.put(text)
            self.send_response(204 if self.server.refusals < 0 else 503)
            self.end_headers()

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Receiver)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.messages, self.refusals = queue.Queue(), 0

    def next(self):
        return self.messages.get(timeout=120)

"""A real FTP server on loopback that is laid out like P-Tree, and fails on request."""

import logging
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import trustme
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from ptree_files import ptree_folder, write_ptree

HOST = "127.0.0.1"
USER, PASSWORD = "operator_example.org", "made-up-secret"
ACCOUNT = {"SINAG_PTREE_USER": USER, "SINAG_PTREE_PASSWORD": PASSWORD}


@dataclass
class Loopback:
    root: Path
    port: int = 0
    commands: list = field(default_factory=list)
    drops: dict = field(default_factory=dict)  # command: how many more times to hang up on it
    replies: dict = field(default_factory=dict)  # command: a reply in place of the right one

    @property
    def flags(self):
        return ["--host", HOST, "--port", str(self.port)]

    def publish(self, time, **options):
        return write_ptree(self.root / ptree_folder(time), time, **options)


def make_certificate(folder):
    """The server's key and certificate, and the certificate of the authority that signed it."""
    authority, paths = trustme.CA(), (folder / "server.pem", folder / "authority.pem")
    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(paths[0])
    authority.cert_pem.write_to_path(paths[1])
    return paths


@contextmanager
def serve(root, certificate=None, *, implicit=False):
    root.mkdir(parents=True, exist_ok=True)
    loopback, stopping = Loopback(root), threading.Event()
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())

    class Handler(TLS_FTPHandler if certificate else FTPHandler):
        authorizer = DummyAuthorizer()
        auth_failed_timeout = 0
        certfile = certificate and str(certificate)
        tls_control_required = tls_data_required = True

        def handle(self):
            if implicit:  # the greeting waits for the handshake
                self.secure_connection(self.ssl_context)
            else:
                super().handle()

        def handle_ssl_established(self):
            if implicit:
                super().handle()

        def pre_process_command(self, line, command, argument):
            loopback.commands.append(command)
            if loopback.drops.get(command):
                loopback.drops[command] -= 1
                self.close()
            elif command in loopback.replies:
                self.respond(loopback.replies[command])
            else:
                super().pre_process_command(line, command, argument)

    Handler.authorizer.add_user(USER, PASSWORD, str(root))
    server = FTPServer((HOST, 0), Handler, ioloop=IOLoop())
    loopback.port = server.address[1]

    def run():
        while not stopping.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield loopback
    finally:
        stopping.set()
        thread.join()

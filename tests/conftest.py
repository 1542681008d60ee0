"""An S3 server on this machine, for the tests of object stores."""

import threading
import urllib.request

import pytest


class Server:
    """moto on loopback.

    `options` are the storage options that reach it, and `fs` is a file system made with them.
    `log` holds (method, path, query) of each request. `rule`, if set, is given each request's WSGI
    environment, and may answer in the server's place with (status, body).
    """

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        class Silent(WSGIRequestHandler):
            def log(self, *args):
                pass

        self.log, self.rule = [], None
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.http = make_server("127.0.0.1", 0, self, threaded=True, request_handler=Silent)
        self.url = f"http://127.0.0.1:{self.http.server_port}"
        self.options = {
            "key": "dummy",
            "secret": "dummy",
            "endpoint_url": self.url,
            "client_kwargs": {"region_name": "us-east-1"},
        }
        threading.Thread(target=self.http.serve_forever, daemon=True).start()

    def __call__(self, environ, respond):
        self.log.append((environ["REQUEST_METHOD"], environ["PATH_INFO"], environ["QUERY_STRING"]))
        answer = self.rule(environ) if self.rule else None
        if answer is None:
            return self.moto(environ, respond)
        respond(answer[0], [("Content-Length", str(len(answer[1])))])
        return [answer[1]]

    def reset(self):
        import s3fs

        self.rule = None
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        direct.open(f"{self.url}/moto-api/reset", data=b"").close()
        s3fs.S3FileSystem.clear_instance_cache()
        self.fs = s3fs.S3FileSystem(**self.options, use_listings_cache=False)
        self.fs.call_s3("create_bucket", Bucket="bkt")
        self.log.clear()


@pytest.fixture(scope="session")
def s3_server():
    pytest.importorskip("s3fs")
    pytest.importorskip("moto.server")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = Server()
        yield server
        server.http.shutdown()


@pytest.fixture
def s3(s3_server):
    """The server, with nothing on it but an empty bucket "bkt"."""
    s3_server.reset()
    return s3_server

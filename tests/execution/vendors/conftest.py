import os
import socket

import pytest

from pl_eigensolvers.execution import jobs
from tests.execution.vendors.mocks import SERVICES


@pytest.fixture(autouse=True)
def allowed(monkeypatch, tmp_path):
    """The addresses of this test's mocks. Any other socket fails the test, even if an SDK swallows the error."""
    addresses, strays, connect, resolve = set(), [], socket.socket.connect, socket.getaddrinfo

    def check(address):
        if tuple(address[:2]) not in addresses:
            strays.append(address)
            raise AssertionError(f"a test tried to reach {address}")

    monkeypatch.setattr(socket.socket, "connect", lambda self, address: check(address) or connect(self, address))
    monkeypatch.setattr(socket.socket, "connect_ex", lambda self, address: check(("", 0)))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **kwargs: check(args) or resolve(*args, **kwargs))
    for name in list(os.environ):  # no SDK is to find an account or a proxy
        if name.upper().endswith("_PROXY") or name.startswith(
            ("AWS", "AMZN", "IONQ", "PENNYLANE_IONQ", "IQM", "QISKIT_IBM")
        ):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    yield addresses
    assert not strays


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between requests, which take no time."""
    asked, sleep = [], jobs._sleep
    monkeypatch.setattr(jobs, "_sleep", lambda seconds: asked.append(seconds) or sleep(0))
    return asked


@pytest.fixture(params=["ibm", "braket", "ionq", "iqm"])
def service(request, monkeypatch, allowed, pauses):
    """A vendor's mock, in place before any device is built. Its `name` is the target's."""
    mock = SERVICES[request.param]()
    request.addfinalizer(mock.close)
    mock.name = request.param
    allowed.add(getattr(mock, "address", None))
    mock.install(monkeypatch)
    return mock

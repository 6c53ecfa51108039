import http.client
import json
import signal
import socket
import sys
import threading
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from kit.runs import process, wait_until
from kit.scan_runs import write_records

import labauto
from labauto.views import server
from labauto.views.server import is_own_name


@pytest.fixture
def run(tmp_path):
    return write_records(tmp_path / "a.run", [], name="Secret board")


def ask(url, path="/", method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read().decode()


def test_the_page_is_on_loopback_read_only_and_only_under_its_own_name(run):
    before = run.read_bytes()
    with labauto.watch(run, port=0) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
        status, headers, page = ask(url)
        assert status == 200 and "Secret board" in page
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        for path in ("/", "/changes"):
            status, _, text = ask(url, path, Host="elsewhere.example")
            assert status == 403 and "Secret" not in text
            assert ask(url, path, "POST")[0] == 405
        assert ask(url, "/a.run")[0] == 404
    assert run.read_bytes() == before and list(run.parent.iterdir()) == [run]


@pytest.mark.parametrize(
    ("header", "on_loopback", "on_network"),
    [
        ("127.0.0.1:8642", True, True),
        ("LOCALHOST:9000", True, True),
        ("[::1]:8642", True, True),
        ("192.0.2.7:8642", False, True),
        ("bench-pc:8642", False, True),
        ("localhost.example", False, False),
        ("[", False, False),
        ("", False, False),
    ],
)
def test_only_this_computers_names_are_its_own(mocker, header, on_loopback, on_network):
    mocker.patch("socket.gethostname", return_value="BENCH-PC")
    assert is_own_name(header, "127.0.0.1", "127.0.0.1") == on_loopback
    assert is_own_name(header, "0.0.0.0", "0.0.0.0") == on_network


def test_a_page_is_sent_only_what_it_lacks_and_follows_a_new_run_of_the_same_name(run):
    def changes(known=()):
        return json.loads(ask(url, f"/changes?known={','.join(known)}")[2])

    with labauto.watch(run, port=0) as url:
        wait_until(lambda: "none yet" in changes()["parts"]["pictures"])
        first = changes()
        assert changes(first["versions"])["parts"] == {}
        run.unlink()
        wait_until(lambda: "Cannot read the run" in changes()["parts"]["summary"])
        write_records(run, [], name="Second try")
        wait_until(lambda: changes()["tab"] == "Finished · Second try")
        assert changes()["identity"] != first["identity"]


def test_a_taken_port_is_refused_if_it_was_asked_for_and_avoided_if_not(run, mocker):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        for asked, complaint in ((port, f"Port {port} is in use"), (70000, "no port 70000")):
            with pytest.raises(labauto.InputError, match=complaint), labauto.watch(run, port=asked):
                pass
        mocker.patch.object(server, "USUAL_PORT", port)
        with labauto.watch(run) as url:
            assert urlsplit(url).port != port and ask(url)[0] == 200


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
def test_the_command_prints_its_url_into_a_pipe_and_ends_cleanly_on_ctrl_c(run):
    with process("watch", run, "--port", 0) as child:
        assert ask(child.stdout.readline().strip())[0] == 200
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[1] == "" and child.returncode == 0


def test_no_drawing_outlives_the_page_since_python_would_abort_on_exit(run, mocker):
    release, drawers = threading.Event(), []

    def draw(_):
        drawers.append(threading.current_thread())
        release.wait(60)

    mocker.patch.object(server.Watcher, "_draw", draw)
    with labauto.watch(run, port=0) as url:
        ask(url)
        threading.Timer(0.3, release.set).start()
    assert [each.is_alive() for each in drawers] == [False]

import os
import signal

import pytest
from daemon_rigs import until

from bracketd.capture.darkroom import host as host_module
from bracketd.capture.darkroom.host import DarkroomBusy, Host
from bracketd.config.errors import BracketdError


def test_the_queue_is_bounded_and_a_lost_child_fails_one_call_only(monkeypatch):
    # `repr` stands in for a worker, and its text for the first argument of each method.
    monkeypatch.setattr(host_module, "MAX_WAITING", 2)
    host = Host("test", repr)
    withdrawn, kept = host.call(len)(), host.call(len)()
    with pytest.raises(DarkroomBusy):
        host.call(len)()
    withdrawn.cancel()
    host.call(len)()
    host.start()
    try:
        assert kept.result(60) > 0
        first = host._child.pid
        assert os.getpriority(os.PRIO_PROCESS, first) > os.getpriority(os.PRIO_PROCESS, 0)
        host.call(len)().result(60)
        os.kill(first, signal.SIGSTOP)
        doomed = host.call(len)()
        until(doomed.running)
        os.kill(first, signal.SIGKILL)
        if error := doomed.exception(60):  # It is spared if the child died before it was sent.
            assert isinstance(error, BracketdError) and "crashed" in str(error)
        assert host.call(len)().result(60) > 0 and host._child.pid != first
    finally:
        host.ask_to_stop()
        host.join(10)
    assert not host.running

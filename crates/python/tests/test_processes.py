import multiprocessing
import os
import signal
import subprocess
import sys
import threading

import pytest
from cholqr import SparseGPRegressor


def fitted_value(rows):
    return SparseGPRegressor(20).fit(*rows).objective_


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_children_fit_after_the_parent_has(wave, start):
    want = fitted_value(wave(600))
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert pool.map_async(fitted_value, [wave(600)] * 2).get(120) == [want] * 2


@pytest.fixture
def ctrl_c():
    # A process that is started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_other_threads_run_during_a_fit_and_can_interrupt_it(wave, monkeypatch, ctrl_c):
    # The signal is sent only once the fit is under way, by a thread that needs the GIL for it.
    under_way = threading.Event()
    monkeypatch.setattr("cholqr._progress.Watcher.__call__", lambda *_: under_way.set())
    sender = threading.Thread(
        target=lambda: under_way.wait(60) and os.kill(os.getpid(), signal.SIGINT)
    )
    sender.start()
    model = SparseGPRegressor(200, tolerance=0, epochs=10**6, kernel="matern12")
    with pytest.raises(KeyboardInterrupt):
        model.fit(*wave(20000))
    sender.join()
    assert not hasattr(model, "kernel_")


def test_the_command_does_not_import_scikit_learn():
    code = "import sys, cholqr.__main__; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_interpreter_exits_cleanly_after_an_interrupt_inside_a_kernel_function(ctrl_c):
    code = """
import os, signal, time, numpy, cholqr
def kernel(a, b):
    if len(a) > 32:
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.5)
    return a @ b.T
try:
    cholqr.SparseGPRegressor(5, kernel=kernel).fit(numpy.eye(100), numpy.arange(100))
except KeyboardInterrupt:
    print("interrupted")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "interrupted\n"), done.stderr

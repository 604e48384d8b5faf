"""Listening to a virtual bus, a pseudo-terminal and a pipe. Each step waits for an event."""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import fracell
from fracell import FracellError, ReadOptions
from fracell.blocks.live import INTERFACES
from fracell.graph.engine.result import concatenate
from fracell.studies.monitoring import listening, monitor
from fracell.studies.monitoring.ports import CanPort, SerialPort

can, serial = pytest.importorskip("can"), pytest.importorskip("serial")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and signals")

CELL = "simulated-2rc"
DBC = """VERSION ""
BS_:
BU_: BMS
BO_ 256 Pack: 4 BMS
 SG_ PackCurrent : 0|16@1- (0.01,0) [-300|300] "A" BMS
 SG_ PackVoltage : 16|16@1+ (0.001,0) [0|60] "V" BMS
"""


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Run:
    def __init__(self):
        self.notes, self.chunks, self.stop = [], [], threading.Event()

    def hears(self, text):
        until(lambda: self.future.done() or any(text in note for note in self.notes))
        assert not self.future.done(), self.future.result()

    def reaches(self, seconds):
        until(lambda: self.future.done() or (self.chunks and self.chunks[-1].time[-1] >= seconds))


@contextmanager
def listening_to(**options):
    run = Run()
    with ThreadPoolExecutor(1) as pool:
        run.future = pool.submit(
            monitor, cell=CELL, estimator="ekf", stop=run.stop, on_note=run.notes.append,
            on_samples=run.chunks.append, **options,
        )  # fmt: skip
        try:
            run.hears("Listening")
            yield run
        finally:
            run.stop.set()
    run.future.result()


def assert_replays(run, recording, reading=None):
    again, live = [], concatenate(run.chunks)
    raw = recording.with_suffix(".raw.log")
    monitor(cell=CELL, estimator="ekf", replay=raw, reading=reading, on_samples=again.append)
    again = concatenate(again)["soc"]
    assert len(again) > 15
    # A bus's raw file ends with its last frame, and the live run with the silence after that.
    shared = len(again) - 1 if reading and reading.dbc else len(live.time)
    np.testing.assert_array_equal(again[:shared], live["soc"][:shared])
    series = ReadOptions(series=reading and reading.series)
    whole = fracell.estimate(recording, cell=CELL, estimator="ekf", reading=series)
    np.testing.assert_array_equal(whole["soc"], live["soc"])


def test_a_bus_is_heard_and_recorded_and_gets_no_frame(tmp_path):
    (dbc := tmp_path / "pack.dbc").write_text(DBC)
    reading = ReadOptions(dbc=dbc, series=4, positive_current="charge")
    recording, channel = tmp_path / "bus.csv", str(tmp_path.name)
    with can.Bus(interface="virtual", channel=channel, preserve_timestamps=True) as car:
        with listening_to(can=f"virtual:{channel}", reading=reading, recording=recording) as run:
            for tenth in range(300):
                data = (-250).to_bytes(2, "little", signed=True) + (15600).to_bytes(2, "little")
                for name in (256, 999):
                    frame = {"arbitration_id": name, "data": data, "is_extended_id": False}
                    car.send(can.Message(50 + tenth / 10, **frame))
            run.reaches(29)
        assert car.recv(0) is None
    live = concatenate(run.chunks)
    assert (live["current_a"][0], live["voltage_v"][0]) == pytest.approx((2.5, 15.6))
    assert_replays(run, recording, reading)
    assert len(list(can.LogReader(tmp_path / "bus.raw.log"))) == 600


@posix
def test_a_serial_port_is_heard_again_after_it_was_unplugged_and_gets_no_byte(
    tmp_path, monkeypatch
):
    import tty

    monkeypatch.setattr(listening, "_RETRY_SECONDS", 0.02)
    link, recording = tmp_path / "ttyBMS", tmp_path / "port.csv"

    def plug():
        device, port = os.openpty()
        tty.setraw(port)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(port))
        return device, port

    def talk(device, times):
        text = "".join(f"t={t} I={t % 2} V={3.9 - t % 2 / 50}\r\n" for t in times)
        os.write(device, text.encode())
        run.reaches(times[-2])
        assert not select.select([device], [], [], 0)[0]

    ends = plug()
    with listening_to(serial=str(link), recording=recording) as run:
        talk(ends[0], range(20))
        link.unlink()
        [os.close(end) for end in ends]
        run.hears("is lost")
        ends = plug()
        run.hears("is open again")
        talk(ends[0], range(1000, 1020))
    assert not select.select([ends[0]], [], [], 0)[0]
    [os.close(end) for end in ends]
    live = concatenate(run.chunks)
    assert (live["gap"][20:1000] == 1).all()
    assert not live["gap"][1001:1019].any()
    assert_replays(run, recording)


def test_a_line_under_way_when_the_port_opens_is_cut(monkeypatch):
    class Talking:
        in_waiting, chunks = 0, iter([b"2", b".5,3.7\n-12.5,3.7\n"])

        def __init__(self, *_, **settings):
            assert not {"xonxoff", "rtscts", "dsrdtr"} & settings.keys()

        def read(self, _):
            return next(self.chunks)

    monkeypatch.setattr(serial, "Serial", Talking)
    (port := SerialPort("COM3", 9600)).open()
    assert [line[1:] for line in port.read()] == [(b"2.5,3.7", False), (b"-12.5,3.7", True)]


@pytest.mark.parametrize("interface", INTERFACES)
def test_an_interface_is_asked_only_to_listen_or_said_not_to(interface, monkeypatch):
    asked = {}
    monkeypatch.setattr(can, "Bus", lambda **settings: asked.update(settings))
    (port := CanPort(f"{interface}:0", 500_000)).open()
    assert interface in can.VALID_INTERFACES
    assert asked["ignore_config"]
    is_passive = (
        asked.get("listen_only") or asked.get("monitor") or asked.get("driver_mode") is False
        or asked.get("state") is can.BusState.PASSIVE or asked.get("operation_mode") == "silent"
    )  # fmt: skip
    assert is_passive or interface == "virtual" or "may acknowledge" in port.notes[0]


@pytest.fixture
def no_ports(monkeypatch):
    """Whatever would open a bus or a port fails the test instead."""

    def refuse(*_, **__):
        pytest.fail("It opened a source.")

    for module, name in ((can, "Bus"), (serial, "Serial"), (serial, "serial_for_url")):
        monkeypatch.setattr(module, name, refuse)


def live_diagram(tmp_path, **parameters):
    diagram = fracell.Diagram()
    diagram.add("live", "source")
    diagram.add("recorder", "result", inputs="soc")
    diagram.connect("source.soc", "result.soc")
    fracell.save(diagram, file := tmp_path / "live.json")
    saved = json.loads(file.read_text())
    saved["blocks"]["source"]["parameters"] = parameters
    file.write_text(json.dumps(saved))
    return file


@pytest.mark.parametrize(
    "source",
    [
        {"can": "udp_multicast:x"}, {"can": "socketcand:can0"}, {"can": "slcan:loop://"},
        {"serial": "loop://"}, {"serial": r"\\.\pipe\x"},
    ],
)  # fmt: skip
def test_neither_a_flag_nor_a_diagram_can_name_an_address(source, tmp_path, no_ports):
    with pytest.raises(FracellError, match="local"):
        monitor(live_diagram(tmp_path), **source)
    with pytest.raises(FracellError, match="local"):
        monitor(live_diagram(tmp_path, source=next(iter(source)), **source))


def test_only_a_live_run_opens_a_source_and_there_is_no_default(tmp_path, no_ports):
    file = live_diagram(tmp_path, source="serial", serial="COM3")
    with pytest.raises(FracellError, match="only a live run"):
        fracell.run(file)
    assert len(fracell.run(file, log="sample:drive")["soc"]) > 1000
    with pytest.raises(FracellError, match="Name one source"):
        monitor(live_diagram(tmp_path))
    with pytest.raises(pytest.fail.Exception):
        monitor(live_diagram(tmp_path, source="serial", serial="COM3"))


@posix
@pytest.mark.slow
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_nothing_heard_is_lost_when_the_command_is_ended(how, tmp_path):
    flags = f"monitor --stdin --json --cell {CELL} --estimator ekf --recording r.csv --out o.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "fracell", *flags.split()], cwd=tmp_path, text=True,
        stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        process.stdin.write("time_s,current_a,voltage_v\n")
        process.stdin.writelines(f"{t},1,3.9\n" for t in range(30))
        process.stdin.flush()
        rows = []
        while len(rows) < 29:
            rows += [row for row in [json.loads(process.stdout.readline())] if "soc" in row]
        process.send_signal(getattr(signal, how))
        rows += [row for row in map(json.loads, process.stdout) if "soc" in row]
        process.wait()
    whole = fracell.estimate(tmp_path / "r.csv", cell=CELL, estimator="ekf")
    np.testing.assert_array_equal(whole["soc"], [row["soc"] for row in rows])
    assert (tmp_path / "r.raw.log").read_text().count(",1,3.9\n") == 30
    if how == "SIGINT":
        assert process.returncode == 0
        assert len((tmp_path / "o.csv").read_text().splitlines()) == len(rows) + 1 > 30


def test_multiplexed_cells_tell_the_series_and_are_recorded(tmp_path):
    cells = "BO_ 512 Cells: 5 BMS\n" + ' SG_ Page M : 0|8@1+ (1,0) [0|1] "" BMS\n'
    for n in range(4):
        place = f"m{n // 2} : {8 + 16 * (n % 2)}|16@1+"
        cells += f' SG_ CellVoltage{n + 1} {place} (0.001,0) [0|5] "V" BMS\n'
    (dbc := tmp_path / "pack.dbc").write_text(DBC + cells)
    frames = ["100#6400F03C", "200#00320F460F", "100#6400F03C", "200#01280F500F"]
    lines = (f"({n / 4:.6f}) can0 {frames[n % 4]}\n" for n in range(40))
    (raw := tmp_path / "bus.log").write_text("".join(lines))
    reading = ReadOptions(dbc=dbc, positive_current="discharge")
    monitor(cell=CELL, estimator="ekf", replay=raw, reading=reading, recording=tmp_path / "r.csv")
    log = fracell.read_log(tmp_path / "r.csv")
    assert log.cell_voltages[5].tolist() == pytest.approx([3.89, 3.91, 3.88, 3.92])
    assert log.voltage[5] == pytest.approx(15.6)

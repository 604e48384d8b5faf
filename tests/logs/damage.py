"""Feeds damaged files to every parser, and prints what went wrong.

python -m tests.logs.damage FOLDER ROUNDS [SEED [KIND ...]]
"""

import bz2
import faulthandler
import gzip
import lzma
import random
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np

import fracell
from fracell.logs.containers import isolation
from tests.logs import files
from tests.logs.files import CSV, CURRENT, NAMED, TIME, VOLTAGE

MEMORY = 3 * 2**30
SECONDS_PER_FILE = 30
HUGE = (2**31 - 1, 2**32 - 1, 2**28, 2**63 - 1)

SPECTRUM = "freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm\n" + "".join(
    f"{f:.6g},{(z := 0.02 + 0.01 / (1 + 1j * f / 10)).real:.6f},{-z.imag:.6f}\n"
    for f in np.logspace(3, -1, 20)
)
# These carry a checksum, so any log that comes out must be the right one.
SEALED = {
    "zip": lambda: files.zipped({"a/log.csv": CSV}),
    "zip of bzip2": lambda: files.zipped({"log.csv": CSV}, zipfile.ZIP_BZIP2),
    "gzip": lambda: gzip.compress(CSV, mtime=0),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "mat 7": lambda: files.mat({"meas": NAMED}, do_compression=True),
    "xlsx": files.xlsx,
    "ods": files.ods,
}
# In these, a changed value cannot be told from a measured one. A cut can.
OPEN = {
    "csv": lambda: CSV,
    "utf-16": lambda: CSV.decode().replace(",", "\t").encode("utf-16"),
    "tar": lambda: files.tarred({"log.csv": CSV})[:2048],
    "mat 4": lambda: files.mat(NAMED, format="4"),
    "mat 5": lambda: files.mat({"meas": NAMED | {"mode": files.cells("a", "b")}}),
    "mat 7.3": lambda: files.mat73({"meas": files.cells(NAMED, "note")}),
    "hdf5": lambda: files.hdf5(lambda root: root.update(NAMED)),
    "parquet": files.parquet,
    "mpr": lambda: files.mpr({4: TIME, 8: np.float32(-1000 * CURRENT), 6: np.float32(VOLTAGE)}),
    "dataflash": files.flight,
    "dataflash text": lambda: files.flight(is_text=True),
    "spectrum": SPECTRUM.encode,
}


def cut(content, rng):
    return content[: rng.randrange(len(content))]


def flipped(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
    return content


def zeroed(content, rng):
    at = rng.randrange(len(content))
    end = min(at + rng.choice([2, 16, 512]), len(content))
    return content[:at] + bytes(end - at) + content[end:]


def inflated(content, rng):
    """A huge number in place of four bytes that may be a size."""
    words = enumerate(struct.unpack_from("<I", content, at)[0] for at in range(len(content) - 8))
    at = rng.choice([at for at, word in words if 0 < word <= len(content)] or range(len(content)))
    huge = rng.choice(HUGE)
    field = huge.to_bytes(4 if huge < 2**32 else 8, "little")
    return content[:at] + field + content[at + len(field) :]


def check(kind, path, harm):
    if kind == "spectrum":
        assert np.isfinite(fracell.read_spectrum(path).z).all()
        return
    log = fracell.read_log(path, fracell.ReadOptions(positive_current=sign(kind)))
    assert (np.diff(log.time) > 0).all() and np.isfinite(log.current).all()
    if kind in SEALED or harm is None:
        files.assert_right(log)
    elif harm is cut:
        # The last row may have lost its voltage, which is then missing and not wrong.
        rows = len(log) - int(np.isnan(log.voltage[-1]))
        assert np.allclose(np.c_[log.time, log.current, log.voltage][:rows], files.ROWS[:rows])


def sign(kind):
    return "charge" if kind == "mpr" else "discharge"


def far_cells(path):
    """95 million cells are within calamine's own limit, and take 3 GB."""
    book = files.workbook()
    book.active.cell(1_000_000, 95, 1)
    path.write_bytes(files.xlsx(book))
    try:
        files.assert_right(fracell.read_log(path))
    except fracell.FracellError as error:
        if "limit" not in str(error) or "is damaged" in str(error):
            print(f"FAULT far cell: {error}")


def main(folder, rounds, seed="0", *kinds):
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    isolation.BASE_SECONDS = 5
    path, refused = Path(folder, "file"), 0
    far_cells(path)
    for kind, write in (SEALED | OPEN).items():
        if kinds and kind not in kinds:
            continue
        content, rng = write(), random.Random(f"{kind}{seed}")
        for number, harm in enumerate([None, *[cut, flipped, zeroed, inflated] * int(rounds)]):
            path.write_bytes(harm(content, rng) if harm else content)
            faulthandler.dump_traceback_later(SECONDS_PER_FILE, exit=True)
            try:
                check(kind, path, harm)
            except Exception as error:
                if harm and isinstance(error, fracell.FracellError):
                    refused += 1
                else:
                    kept = path.replace(path.with_name(f"{kind} {number}"))
                    print(f"FAULT {kept}: {error!r:.300}", flush=True)
    print(f"refused {refused}")


if __name__ == "__main__":
    main(*sys.argv[1:])

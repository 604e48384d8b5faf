"""The command line. Heavy modules load inside each command, so that `--help` is instant."""

import atexit
import gc
import io
import signal
import sys

from fracell.errors import FracellError


def main() -> None:
    # Imports make many objects and no garbage. Searching them takes a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A polite kill then tidies up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may lack Ω or a character of a user's file name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        from fracell.cli.commands import app
        from fracell.cli.options import add_reading_flags

        add_reading_flags("".join(sys.argv[1:2]))
        # Typer would expand every argument as a pattern on Windows, --out included.
        app(prog_name="fracell", windows_expand_args=False)
    except FracellError as error:
        sys.exit(f"Error: {error}")
    except MemoryError:
        sys.exit("Error: out of memory. Use a shorter log or a longer step.")
    except KeyboardInterrupt:
        sys.exit(130)

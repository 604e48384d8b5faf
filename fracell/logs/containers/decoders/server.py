"""The decoding process's loop: a request from stdin, a reply to stdout."""

import faulthandler
import os
import pickle
import signal
import sys

from fracell.errors import FracellError
from fracell.logs.containers.source import decoding


def serve() -> None:
    # Ctrl+C reaches the whole group, and the parent decides what it means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not land among the replies.
    reply: object = os.getpid()
    while True:
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()
        del reply
        try:
            reply = _answer()
        except EOFError:
            return


def _answer() -> tuple[str, object]:
    kind, seconds, decoder, arguments = pickle.load(sys.stdin.buffer)
    # This timer needs no GIL, and ends an endless loop even if the parent has gone.
    faulthandler.dump_traceback_later(seconds, exit=True)
    try:
        with decoding(kind):
            return "done", decoder(*arguments)
    except FracellError as error:
        return "refused", error
    except MemoryError:
        return "full", None
    finally:
        faulthandler.cancel_dump_traceback_later()

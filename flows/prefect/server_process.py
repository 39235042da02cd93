"""The process of a Prefect server that Annuitas has started. It takes a port, and --temporary."""

import gc
import os
import signal
import sys
import threading

HOST = "127.0.0.1"


def _end_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however it ends."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main(port: int, temporary: bool) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # start-up makes millions of lasting objects and little garbage
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=temporary, final=True)
    gc.freeze()
    gc.enable()
    uvicorn.run(app, host=HOST, port=port, log_level="error", timeout_graceful_shutdown=10)


if __name__ == "__main__":
    main(int(sys.argv[1]), "--temporary" in sys.argv)

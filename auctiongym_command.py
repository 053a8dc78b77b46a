"""Starts the ``auctiongym`` command. It lies outside the package, to run before its imports."""

import gc
import signal


def main() -> None:
    """Run the command. While the libraries load nothing can be lost, so Ctrl-C just ends it."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What imports make is kept to the end, so the collector would search it in vain.
    gc.disable()
    from auctiongym.cli import main as program

    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, handler)
    try:
        program.main()
    finally:
        gc.freeze()  # The last collections would take longer than all the rest of the exit.


if __name__ == "__main__":
    main()

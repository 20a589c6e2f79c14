import signal


def pytest_configure():
    """`nohup` and `&` start us with SIGINT ignored, and the processes under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

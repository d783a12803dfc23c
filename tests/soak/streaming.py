"""HTTP/1 bodies, read so that what came before a cut is kept."""
import contextlib
import math
import ssl

from support.wire import Cut, chunk

LARGEST_READ = 1 << 18
CHUNK = 50_000


class Ended(Exception):
    """The peer closed or reset the connection."""


@contextlib.contextmanager
def ending_as_exception():
    """A timeout or a damaged TLS record is not an ending, and stays the failure that it is."""
    try:
        yield
    except (Cut, ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError) as error:
        raise Ended from error
    except ssl.SSLError as error:
        if "EOF" not in str(error):
            raise
        raise Ended from error


def send_content(connection, content, chunked, last=True):
    if not chunked:
        connection.send(content)
        return
    chunks = [chunk(content[at:at + CHUNK]) for at in range(0, len(content), CHUNK)]
    connection.send(b"".join([*chunks, chunk(b"") if last else b""]))


def _stretch(connection, size):
    while size:
        if not (data := connection.reader.read1(min(size, LARGEST_READ))):
            raise Cut
        size -= len(data)
        yield data


def _content(connection, message):
    if not message["Transfer-Encoding"]:
        yield from _stretch(connection, int(message["Content-Length"]))
        return
    while size := int(connection.read_line(), 16):
        yield from _stretch(connection, size)
        assert connection.read_line() == "", "a chunk is longer than it says"
    connection.read_fields()


def read_content(connection, message, leave_after=None, pace=None):
    """Fills `message.body`, and returns `complete`, `cut` or `left`. `pace` is called with the
    message after each read."""
    message.body = bytearray()
    most = math.inf if leave_after is None else leave_after
    try:
        with ending_as_exception():
            for data in _content(connection, message):
                message.body += data
                if len(message.body) > most:
                    return "left"
                if pace:
                    pace(message)
    except Ended:
        return "cut"
    return "complete"

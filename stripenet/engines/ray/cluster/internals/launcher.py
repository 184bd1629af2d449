"""What the raylet runs to get a worker: `launcher.py SOCKET COMMAND...`, where COMMAND is Ray's own way.

It runs once for each worker, so it imports only what is built into Python.
"""

import _socket
import marshal
import posix
import sys
import time

assert sys.platform == "linux"


def forked(path: str, command: list[str]) -> bool:
    """Whether the server made a worker of the command, and that worker has joined Ray."""
    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(path)
        connection.sendall(marshal.dumps((command, posix.environ)))
        return bool(connection.recv(1))
    except OSError:
        return False
    finally:
        connection.close()


if __name__ == "__main__":
    _, path, *command = sys.argv
    raylet = posix.getppid()
    if forked(path, command):
        posix._exit(0)
    time.sleep(0.2)  # the server may have ended with all of Ray, and a worker would then call it for minutes
    if posix.getppid() != raylet:
        posix._exit(1)
    posix.execv(command[0], command)

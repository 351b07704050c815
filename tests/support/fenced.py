"""`python fenced.py LOG ARGUMENTS` runs `bruchid`, and blocks and logs all that it would send."""

import sys
from pathlib import Path

OUTGOING = {
    "socket.connect",
    "socket.getaddrinfo",
    "socket.gethostbyaddr",
    "socket.gethostbyname",
    "socket.sendto",
    "urllib.Request",
}


def fence(log):
    def block(event, arguments):
        # Windows makes its event loop's wake-up pair by connecting to itself.
        if event in OUTGOING and "socketpair" not in sys._getframe(1).f_code.co_name:
            with Path(log).open("a") as file:
                print(event, arguments, file=file)
            raise PermissionError(f"{event} is blocked")

    sys.addaudithook(block)


if __name__ == "__main__":
    fence(sys.argv[1])
    from bruchid.app.cli import main

    main(sys.argv[2:])

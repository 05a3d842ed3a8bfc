"""Runs in the guest. Each line from the host is a shell script in JSON, and is answered with [status, output]."""

import json
import os
import subprocess
import tempfile


def main() -> None:
    (name,) = os.listdir("/sys/class/virtio-ports")
    port = os.open(f"/dev/{name}", os.O_RDWR)
    with open(port, encoding="utf-8") as requests, open(os.dup(port), "w", encoding="utf-8") as replies:
        for request in requests:
            # A file, since a pipe would stay open in whatever the script leaves running.
            with tempfile.TemporaryFile() as output:
                command = ["bash", "-eo", "pipefail", "-c", json.loads(request)]
                status = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
                output.seek(0)
                print(json.dumps([status, output.read().decode(errors="replace")]), file=replies, flush=True)


if __name__ == "__main__":
    main()

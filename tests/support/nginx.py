"""A real nginx on loopback."""
import shutil
import subprocess

from support.servers import free_port, is_listening
from support.wire import wait_until


class Nginx:
    """Serves `self.root` as one process. `http` and `server` are directives for those blocks."""

    def __init__(self, folder, server="", http=""):
        self.root, self.log, self.port = folder / "www", folder / "access.log", free_port()
        self.root.mkdir(parents=True)
        temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in
                            ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
            http {{
              log_format short '$request_method $status $body_bytes_sent';
              access_log {self.log} short; {temporary} {http}
              server {{ listen 127.0.0.1:{self.port}; root {self.root}; {server} }}
            }}""")
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        self.process = subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"])
        wait_until(lambda: is_listening(self.port))

    def url(self, path):
        return f"http://127.0.0.1:{self.port}{path}"

    def requests(self, count):
        """Waits for this many lines of the log, and returns them all."""
        wait_until(lambda: self.log.read_text().count("\n") >= count)
        return self.log.read_text().splitlines()

    def close(self):
        self.process.terminate()
        self.process.wait()

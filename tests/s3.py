"""A real S3 server, SeaweedFS, on loopback. Its variables keep every client from reaching anywhere else."""

import contextlib
import json
import os
import shutil
import socket
from pathlib import Path

import pytest
from pyarrow import fs

from tests.command import eventually, running

_PATH = os.pathsep.join([str(Path(__file__).parents[1] / ".tools/seaweedfs/bin"), os.environ["PATH"]])
KEY, SECRET = "test-key", "test-secret"
# This user has the same secret, and rights only to the keys in the folder optics/team/.
TEAM_KEY = "team-key"


class Store:
    def __init__(self, port):
        self.variables = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ENDPOINT_URL_S3": "",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_SESSION_TOKEN": "",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        self._client = fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=self.variables["AWS_ENDPOINT_URL"],
            allow_bucket_creation=True,
            request_timeout=30,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),
        )

    def put(self, path, data):
        with self._client.open_output_stream(path, compression=None) as stream:
            stream.write(data.encode() if isinstance(data, str) else data)
        return f"s3://{path}"

    def get(self, path):
        with self._client.open_input_file(path) as stream:
            return stream.read()

    def content_type(self, path):
        with self._client.open_input_file(path) as stream:
            return stream.metadata()["Content-Type"].decode()

    def is_ready(self):
        """This also makes the bucket named optics."""
        with contextlib.suppress(OSError):
            self._client.create_dir("optics")
            return self.put("optics/ready", b"yes")


@contextlib.contextmanager
def seaweedfs(directory):
    if not (weed := shutil.which("weed", path=_PATH)):
        pytest.skip("SeaweedFS is not installed: docs/contributing.md says where to get it")
    user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    team = {"name": "team", "credentials": [{"accessKey": TEAM_KEY, "secretKey": SECRET}]}
    team["actions"] = [f"{action}:optics/team/*" for action in ("Read", "Write", "List")]
    (users := directory / "users.json").write_text(json.dumps({"identities": [user, team]}))
    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")]
    with contextlib.ExitStack() as held:
        sockets = {name: held.enter_context(socket.create_server(("127.0.0.1", 0))) for name in names}
        ports = {name: each.getsockname()[1] for name, each in sockets.items()}
    flags = {"s3": "true", "s3.config": users, "dir": directory, "s3.port.iceberg": 0} | ports
    flags |= {
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "s3.ip.bind": "127.0.0.1",
        "master.telemetry": "false",
    }
    flags |= {"master.peers": "none", "master.volumeSizeLimitMB": 64, "volume.max": 50}
    flags |= {"volume.minFreeSpace": 0}
    command = [weed, "server", *(f"-{name}={value}" for name, value in flags.items())]
    # A new server waits for ten seconds before it makes a second volume.
    one_volume = {"WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        store = Store(ports["s3.port"])
        with running(command, directory / "weed.log", one_volume, cwd=directory) as server:
            eventually(store.is_ready)
            yield store
            # It would take 20 seconds to stop in good order, and even then leaves some of its sockets.
            server.kill()
    for port in ports.values():
        for path in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
            path.unlink()

"""Run a rendered container as a process, doing for it what a Kubernetes node would.

Volumes become directories, ports become free ones, and the pod's addresses become loopback. Nothing else in
its arguments or environment is changed.
"""

import base64
import contextlib
import os
import re
import sys
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path

from tests.broker.kafka import free_port
from tests.command import basic, running
from tests.deploy.tools import of_kind, pods

ENTRYPOINT = Path(sys.executable).with_name("npfocus")


@dataclass
class Started:
    process: object
    log: Path
    container: dict
    ports: dict

    def get(self, path, port="http", password=None):
        """The status and body of a request, or None and nothing if the port is closed."""
        try:
            request = urllib.request.Request(
                f"http://127.0.0.1:{self.ports[port]}{path}", None, basic(password)
            )
            with urllib.request.urlopen(request, timeout=5) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()
        except OSError:
            assert self.process.poll() is None, f"{self.container['name']} has exited"
            return None, b""

    def passes(self, probe):
        return self.get(**self.container[probe]["httpGet"])[0] == 200


class Node:
    """`secrets` holds each Secret's keys and text, by name. Every user must be able to enter `root`."""

    def __init__(self, root, resources, secrets):
        self.root = root
        self.pods = pods(resources)
        self._resources = resources
        self._files = secrets | {r["metadata"]["name"]: r["data"] for r in of_kind(resources, "ConfigMap")}
        for secret in of_kind(resources, "Secret"):
            texts = {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
            self._files[secret["metadata"]["name"]] = texts
        self.password = self._files["npfocus-http"]["password"]

    @contextlib.contextmanager
    def start(self, component, role="containers"):
        """The container runs for as long as the block, and must then stop cleanly, knowing every setting."""
        spec = self.pods[component]["spec"]
        (container,) = spec[role]
        mounts = {m["mountPath"]: self._volume(component, m["name"]) for m in container["volumeMounts"]}
        ports = {port["name"]: free_port() for port in container.get("ports", [])}

        def local(text):
            for path, directory in mounts.items():
                if text == path or text.startswith(f"{path}/"):
                    return f"{directory}{text.removeprefix(path)}"
            for port in container.get("ports", []):
                text = re.sub(rf"(^|:){port['containerPort']}$", rf"\g<1>{ports[port['name']]}", text)
            return text.replace("0.0.0.0", "127.0.0.1").replace(self._worker_host(), "127.0.0.1")

        variables = {name: local(value) for name, value in self._environment(component, container).items()}
        variables |= {"HOME": local("/tmp"), "TMPDIR": local("/tmp")}
        command = [*_as_user(spec["securityContext"]), ENTRYPOINT, *map(local, container["args"])]
        log = self.root / f"{container['name']}.log"
        with running(command, log, variables, cwd=local("/tmp")) as process:
            yield Started(process, log, container, ports)
        assert process.returncode == 0, log.read_text()
        assert "is not a setting" not in log.read_text(), log.read_text()

    def complete(self, component, role="containers"):
        """Run a container to its end, and return its log."""
        with self.start(component, role) as started:
            started.process.wait(120)
        return started.log.read_text()

    def _worker_host(self):
        (workers,) = of_kind(self._resources, "StatefulSet")
        name, namespace = workers["metadata"]["name"], workers["metadata"]["namespace"]
        return f"{name}-0.{workers['spec']['serviceName']}.{namespace}.svc"

    def _environment(self, component, container):
        fields = {"metadata.name": f"npfocus-{component}-0"}
        variables = {}
        for variable in container["env"]:
            if reference := variable.get("valueFrom", {}).get("secretKeyRef"):
                value = self._files[reference["name"]][reference["key"]]
            elif "valueFrom" in variable:
                value = fields[variable["valueFrom"]["fieldRef"]["fieldPath"]]
            else:
                value = re.sub(r"\$\((\w+)\)", lambda reference: variables[reference[1]], variable["value"])
            variables[variable["name"]] = value
        return variables

    def _volume(self, component, name):
        directory = self.root / f"{component}-{name}"
        if directory.exists():
            return directory
        spec = self.pods[component]["spec"]
        volumes = {volume["name"]: volume for volume in spec["volumes"]}
        if component == "worker":
            claims = of_kind(self._resources, "StatefulSet")[0]["spec"].get("volumeClaimTemplates", [])
            volumes |= {claim["metadata"]["name"]: claim for claim in claims}

        match volumes[name]:
            case {"configMap": source}:
                files = self._files[source["name"]]
            case {"secret": source}:
                files = self._files[source["secretName"]]
            case {"projected": source}:
                secrets = [each["secret"] for each in source["sources"]]
                files = {i["path"]: self._files[s["name"]][i["key"]] for s in secrets for i in s["items"]}
            case _:
                source, files = {}, {}
        directory.mkdir()
        directory.chmod(0o755 if files else 0o770)
        for path, text in files.items():
            (directory / path).write_text(text)
            (directory / path).chmod(source.get("defaultMode", 0o644))
        if os.geteuid() == 0:
            for path in (directory, *directory.iterdir()):
                os.chown(path, 0, spec["securityContext"]["fsGroup"])
        return directory


def _as_user(context):
    """What makes root into the pod's user, who can write only to its volumes.

    It keeps the right to read, because this Python may be installed in root's home.
    """
    if os.geteuid() != 0:
        return []
    return [
        "setpriv",
        f"--reuid={context['runAsUser']}",
        f"--regid={context['runAsGroup']}",
        f"--groups={context['fsGroup']}",
        "--inh-caps=-all,+dac_read_search",
        "--ambient-caps=+dac_read_search",
        "--no-new-privs",
    ]

"""A real Kubernetes API server and its controllers, on loopback. It has no node, so pods stay pending."""

import contextlib
import json
import subprocess

import pytest

from tests.broker.kafka import free_port
from tests.broker.secured import certify
from tests.command import eventually, running
from tests.deploy.tools import ROOT, attempt

PROGRAMS = ROOT / ".tools/kubernetes/bin"


class Cluster:
    def __init__(self, config):
        self._config = config

    def attempt(self, *arguments, **options):
        command = [PROGRAMS / "kubectl", f"--kubeconfig={self._config}", f"--cache-dir={self._config.parent}"]
        return subprocess.run([*command, *arguments], capture_output=True, text=True, **options)

    def kubectl(self, *arguments):
        result = self.attempt(*arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def get(self, *arguments):
        return json.loads(self.kubectl("get", *arguments, "--output=json"))

    def helm(self, *arguments):
        result = attempt("helm", f"--kubeconfig={self._config}", *arguments)
        assert result.returncode == 0, result.stderr
        return result


@contextlib.contextmanager
def kubernetes(directory):
    if not (PROGRAMS / "kubectl").exists():
        pytest.skip("needs Kubernetes: run `make kubernetes`")
    etcd, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
    authority, _ = certify(directory, "ca")
    certificate, key = certify(directory, "server", "ca")
    (tokens := directory / "tokens.csv").write_text("s3cret,admin,admin,system:masters\n")
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": str(authority)}
    (config := directory / "kubeconfig").touch(0o600)
    config.write_text(
        json.dumps(
            {
                "clusters": [{"name": "test", "cluster": server}],
                "users": [{"name": "admin", "user": {"token": "s3cret"}}],
                "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
                "current-context": "test",
            }
        )
    )
    flags = {
        "etcd": {
            "data-dir": directory / "etcd",
            **dict.fromkeys(["listen-client-urls", "advertise-client-urls"], etcd),
            "listen-peer-urls": peers,
        },
        "kube-apiserver": {
            "etcd-servers": etcd,
            **dict.fromkeys(["bind-address", "advertise-address"], "127.0.0.1"),
            "secure-port": port,
            "endpoint-reconciler-type": "none",
            "service-cluster-ip-range": "10.0.0.0/24",
            "tls-cert-file": certificate,
            **dict.fromkeys(["tls-private-key-file", "service-account-signing-key-file"], key),
            "service-account-key-file": certificate,
            "service-account-issuer": server["server"],
            "token-auth-file": tokens,
        },
        "kube-controller-manager": {
            "kubeconfig": config,
            "secure-port": 0,
            "leader-elect": "false",
            "controllers": "deployment,replicaset,statefulset,job,serviceaccount,garbagecollector",
        },
    }
    cluster = Cluster(config)
    with contextlib.ExitStack() as stack:
        for name, own in flags.items():
            if name == "kube-controller-manager":
                eventually(lambda: cluster.attempt("get", "--raw=/readyz").returncode == 0)
            command = [PROGRAMS / name, *(f"--{flag}={value}" for flag, value in own.items())]
            stack.callback(stack.enter_context(running(command, directory / f"{name}.log")).kill)
        yield cluster

"""After a sticky error of CUDA, the process that met it ends, and a new one takes over."""

import json
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.utils import floatToGoString

import sirenclient
from sirenclient.common.errors import SirenError, UnavailableError
from sirenserve import cluster
from sirenserve.engine import Engine
from sirenserve.models import plugins
from sirenserve.service.lifecycle import RESTART_STATUS
from sirenserve.service.server import Server
from sirenserve.service.settings import validate_settings
from tests.catalogs import typical
from tests.servers import ServerProcess, wait_until
from tests.stand_in_gpu import StandInDevice, install

ROOT = Path(__file__).parents[4]


def get(url):
    try:
        with urlopen(url) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def ask(address):
    with sirenclient.connect(address, retry_seconds=0) as connection:
        likelihood = connection.likelihood("catalog", mass="MultiPeak")
        return likelihood({name: about["typical"] for name, about in likelihood.parameters.items()})


@pytest.fixture
def streaming(tiny, monkeypatch):
    """A server in this process, which stays up whatever happens, and its device."""
    device = install(StandInDevice(), monkeypatch.setattr)
    settings = {"catalogs": [tiny["spectral"].path], "grpc": 0, "http": 0, "device_memory": 1000}
    server = Server(validate_settings(settings, {}))
    server.load()
    yield server, device
    server.stop(0)


def test_what_streams_is_shown(streaming):
    addresses = streaming[0].addresses
    (size,) = {sirenclient.connect(address).catalogs()[0].streamed_bytes for address in addresses}
    assert size > 0
    assert json.loads(get(f"{addresses.http}/readyz")[1])["shards"][0]["streamed_bytes"] == size
    metric = f'shard_streamed_bytes{{catalog="catalog",shard="local"}} {floatToGoString(size)}'
    assert metric in get(f"{addresses.http}/metrics")[1]
    assert get(f"{addresses.http}/")[1].count("B streamed") == 2


def test_every_probe_reports_a_failed_gpu(streaming):
    server, device = streaming

    def probes():
        server.report_health()
        with grpc.insecure_channel(server.addresses.grpc) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        replies = (get(f"{server.addresses.http}/{route}") for route in ("healthz", "readyz"))
        return [(code, json.loads(text)["status"]) for code, text in replies], health.status

    assert probes() == ([(200, "alive"), (200, "ready")], health_pb2.HealthCheckResponse.SERVING)
    device.broken = True
    with pytest.raises(UnavailableError, match="The GPU has failed"):
        ask(server.addresses.grpc)
    assert probes() == ([(503, "failed")] * 2, health_pb2.HealthCheckResponse.NOT_SERVING)


def test_a_script_with_no_server_is_not_left_retrying(tiny, monkeypatch):
    device = install(StandInDevice(capacity=2**29), monkeypatch.setattr)
    with sirenclient.open_catalog(tiny["spectral"].path) as connection:
        likelihood = connection.likelihood("catalog", mass="MultiPeak")
        device.broken = True
        with pytest.raises(SirenError, match="only a new process") as caught:
            likelihood({name: about["typical"] for name, about in likelihood.parameters.items()})
    assert not isinstance(caught.value, UnavailableError)


def test_the_server_exits_to_be_restarted(tiny, tmp_path):
    prelude = f"import sys; sys.path.append({str(ROOT)!r}); import tests.stand_in_gpu as gpu\n"
    prelude += "gpu.install_in_a_server()"
    environment = {"BREAK_FILE": str(tmp_path / "break")}
    with ServerProcess([tiny["spectral"].path], env=environment, prelude=prelude) as server:
        assert np.isfinite(ask(server.grpc))
        (tmp_path / "break").touch()
        with pytest.raises(UnavailableError, match="The GPU has failed"):
            ask(server.grpc)
        assert server.process.wait(60) == RESTART_STATUS
        assert "illegal memory access" in server.events("exiting to be restarted")[0]["detail"]


@pytest.fixture(scope="module")
def two_gpus(tmp_path_factory):
    """A Ray node whose workers take stand-ins. Yields its address and the file that breaks one."""
    folder = tmp_path_factory.mktemp("ray")
    (folder / "plugin.py").write_text(
        f"import sys; sys.path.append({str(ROOT)!r})\n"
        "from tests.stand_in_gpu import install_in_a_server; install_in_a_server()\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plugins, "_files", [folder / "plugin.py"])
        patch.setenv("BREAK_FILE", str(folder / "break"))
        patch.setenv("RAY_worker_niceness", "0")
        with cluster.keeping_to_itself():
            import ray
            from ray.cluster_utils import Cluster

            nodes = Cluster()
            nodes.add_node(
                num_cpus=1,
                num_gpus=2,
                node_ip_address=cluster.LOOPBACK,
                include_dashboard=False,
                object_store_memory=100 * 2**20,
            )
        yield nodes.address, folder / "break"
        ray.shutdown()
        nodes.shutdown()


def test_ray_restarts_the_worker_and_replicas_never_mix_backends(tiny, two_gpus, caplog):
    address, break_file = two_gpus
    with Engine(tiny["spectral"], ray=address, replicas=2) as engine:
        assert engine.backend == "cuda"
        analysis = engine.analysis("MultiPeak")
        points = typical(analysis)
        expected = engine.evaluate(analysis, points).per_event
        break_file.touch()
        np.testing.assert_array_equal(engine.evaluate(analysis, points).per_event, expected)
        wait_until(lambda: [(s.ready, s.restarts) for s in engine.shards()] == [(1, 1), (1, 0)])

        engine.close()
        break_file.touch()  # one of the two fails as it loads
        with Engine(tiny["spectral"], ray=address, replicas=2) as mixed:
            assert mixed.backend == "cpu"
            assert "All workers take the CPU" in caplog.text
            one, other = mixed.evaluate(analysis, typical(analysis, H0=[70, 70])).per_event
            np.testing.assert_array_equal(one, other)

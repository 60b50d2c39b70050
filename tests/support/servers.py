"""The embedded broker as the tests want it: plain, behind a proxy, and behind SASL."""

import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from spowergraph.services.stack.child import free_port
from spowergraph.services.stack.kafka import EmbeddedKafka
from spowergraph.services.stack.valkey import EmbeddedValkey

from .proxy import Proxy

SASL_USER, SASL_PASSWORD = "crawler", "correct-horse-7Qx"

# The embedded broker allows short sessions, so a killed worker is replaced sooner.
QUICK_SESSIONS = {
    "SPOWERGRAPH_RDKAFKA_SESSION_TIMEOUT_MS": "2000",
    "SPOWERGRAPH_RDKAFKA_HEARTBEAT_INTERVAL_MS": "150",
}


class Broker(EmbeddedKafka):
    def __init__(self, directory):
        port, behind_proxy, sasl = free_port(), free_port(), free_port()
        self.proxy = Proxy(behind_proxy)
        self.proxied_address = f"127.0.0.1:{self.proxy.port}"
        self.sasl_address = f"127.0.0.1:{sasl}"
        listeners = f"PLAINTEXT://127.0.0.1:{port},SASL://{self.sasl_address},PROXY://127.0.0.1:"
        login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        properties = {
            "listeners": f"{listeners}{behind_proxy}",
            "advertised.listeners": f"{listeners}{self.proxy.port}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,PROXY:PLAINTEXT,"
            "SASL:SASL_PLAINTEXT",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl.plain.sasl.jaas.config": f"{login} "
            f'user_{SASL_USER}="{SASL_PASSWORD}";',
            "zookeeper.session.timeout.ms": 3000,
        }
        super().__init__(directory, port, properties)

    def crash_and_restart(self):
        self.broker.stop()
        self.start_broker()

    def stop(self, grace=0):
        self.proxy.close()
        super().stop(grace)


@contextmanager
def scratch_servers():
    """Yield a folder, a broker and a Valkey, for programs that run outside pytest."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, valkey = Broker(folder / "kafka"), EmbeddedValkey(folder / "valkey")
        for server in broker, valkey:
            stack.callback(server.stop)
            server.start()
        yield folder, broker, valkey

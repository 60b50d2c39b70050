"""Each role of the manual's table of ACLs, on a broker that enforces them."""

import os
import re
from contextlib import closing
from functools import partial

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from spowergraph.services.stack.kafka import choose_broker
from tests.conftest import started
from tests.support.command import eventually, refusal, run, run_json
from tests.support.graphs import ROOT, crawl, edges_of, write_edges
from tests.support.pipeline import Pipeline
from tests.support.servers import BROKER_CHOICE, QUICK_SESSIONS, add_listener

pytestmark = pytest.mark.slow

KINDS = ResourceType.TOPIC, ResourceType.GROUP, ResourceType.TRANSACTIONAL_ID

# The broker takes unsigned tokens, so this stands in for a cloud's signer.
TOKENS = """
import base64, json, time

def unsigned(user):
    claims = {"sub": user, "iat": time.time(), "exp": time.time() + 600}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    token = "".join(base64.urlsafe_b64encode(part).decode().rstrip("=") + "." for part in parts)
    return token, claims["exp"]
"""


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Return the broker's open address, where all is allowed, and the one that checks tokens."""
    server, _ = choose_broker(tmp_path_factory.mktemp("guarded"), BROKER_CHOICE)
    if not server.version.startswith("4"):
        pytest.skip("this needs Kafka 4")
    address, _ = add_listener(server, "TOKENS", "SASL_PLAINTEXT")
    server.properties |= {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "listener.name.tokens.sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.tokens.oauthbearer.sasl.jaas.config": "org.apache.kafka.common.security."
        'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";',
    }
    for _ in started(server):
        yield server.address, address


@pytest.fixture
def pipeline(guarded, valkey, tmp_path):
    (tmp_path / "tokens.py").write_text(TOKENS)
    with closing(Pipeline(guarded[0], valkey.url, tmp_path, QUICK_SESSIONS)) as pipeline:
        pipeline.flags[1] = guarded[1]
        yield pipeline


def documented_acls(graph):
    """Yield `(role, kind, name, operation)` from cells such as "Read `G.records`"."""
    section = (ROOT / "docs/security.md").read_text().partition("## ACLs")[2]
    for role, *cells in re.findall(r"^\| (\w+): .*? \|(.*)\|(.*)\|(.*)\|$", section, re.MULTILINE):
        for kind, cell in zip(KINDS, cells, strict=True):
            for grant in cell.split(";"):
                for operation in re.findall(r"\b[A-Z][a-z]\w+", grant):
                    for name in re.findall(r"`G(.*?)`", grant):
                        yield role, kind, graph + name, re.sub(r"\B(?=[A-Z])", "_", operation)


def grant(pipeline, acls):
    client, bindings = AdminClient({"bootstrap.servers": pipeline.kafka}), []
    for role, kind, name, operation in acls:
        pattern = ResourcePatternType.PREFIXED if "*" in name else ResourcePatternType.LITERAL
        who = f"User:{pipeline.name}-{role}", "*"
        what = AclOperation[operation.upper()], AclPermissionType.ALLOW
        bindings.append(AclBinding(kind, name.rstrip("*"), pattern, *who, *what))
    for future in client.create_acls(bindings).values():
        future.result()
    last = AclBindingFilter(kind, name.rstrip("*"), pattern, *who, *what)
    eventually(lambda: client.describe_acls(last).result())


def login(pipeline, role):
    properties = {
        "SECURITY_PROTOCOL": "SASL_PLAINTEXT",
        "SASL_MECHANISM": "OAUTHBEARER",
        "SASL_OAUTHBEARER_CONFIG": f"{pipeline.name}-{role}",
        "OAUTH__CB": "tokens:unsigned",
    }
    paths = filter(None, [str(pipeline.directory), os.environ.get("PYTHONPATH")])
    variables = {f"SPOWERGRAPH_RDKAFKA_{name}": value for name, value in properties.items()}
    return variables | {"PYTHONPATH": os.pathsep.join(paths)}


def test_each_role_can_do_its_work_and_no_other(pipeline, tmp_path):
    grant(pipeline, documented_acls(pipeline.name))
    pipeline.sent = edges_of(crawl(1))
    file = write_edges(tmp_path / "graph.tsv", pipeline.sent)

    def as_role(role, *command, runner=run):
        return runner(*command, *pipeline.flags, env=os.environ | login(pipeline, role))

    assert "uthorization" not in as_role("Administrator", "create", "-p", 2, "--shards", 2).stderr
    worker = pipeline.open().start_worker(**login(pipeline, "Worker"))
    as_role("Publisher", "publish", file)
    as_role("Operator", "flush")
    assert as_role("Operator", "status", runner=run_json)["workers"] == 1
    as_role("Operator", "verify")
    as_role("Loader", "load", "--machine", 1, "-o", tmp_path / "loaded")
    as_role("Loader", "export", "-o", tmp_path / "exported")
    as_role("Loader", "locate", pipeline.sent[0][0])
    pipeline.assert_exactly_once()
    for role, known in ("Publisher", 1), ("Loader", 2), ("Operator", 3), ("Nobody", 0):
        variables = os.environ | login(pipeline, role)
        listed = run_json("graphs", *pipeline.flags[:2], env=variables)["graphs"]
        seen = [graph[key] for graph in listed for key in ("shards", "edges", "workers")]
        assert [value for value in seen if value is not None] == [2, len(pipeline.sent), 1][:known]

    denied = as_role("Loader", "publish", file, runner=partial(run, status=1))
    assert "uthorization failed" in denied.stderr.splitlines()[-1]
    assert "ACLs" in as_role("Publisher", "export", "-o", tmp_path / "no", runner=refusal)
    worker.stop()
    assert "WARNING" not in worker.log
    assert "ACLs" in as_role("Worker", "delete", "--yes", runner=refusal)
    as_role("Administrator", "delete", "--yes")


def test_an_operator_rebalances_and_needs_an_administrator_for_new_topics(pipeline, tmp_path):
    grant(pipeline, documented_acls(pipeline.name))
    pipeline.create(2, mutable=True).start_worker(**login(pipeline, "Worker"))
    pipeline.publish(crawl(1))

    def as_role(role, *command, status=0):
        return run(*command, *pipeline.flags, status=status, env=os.environ | login(pipeline, role))

    assert "ACLs" in as_role("Operator", "rebalance", "-p", 3, status=1).stderr
    as_role("Administrator", "rebalance", "-p", 3)
    as_role("Loader", "load", "--machine", 2, "-o", tmp_path / "loaded")
    for machines in 1, 3:
        as_role("Operator", "rebalance", "-p", machines)
    assert all(pipeline.machines())


def test_a_bridge_needs_its_role_and_the_crawlers_topic(pipeline):
    topic = f"{pipeline.name}.pages"
    client = pipeline.create(machines=1).graph.cluster.admin()
    client.create_topics([NewTopic(topic, 1)])[topic].result()
    pipeline.produce('{"vertex": "https://a.org/", "out": ["b"]}', "bad", topic="pages")
    command = "bridge", topic, "--until-caught-up", *pipeline.flags
    variables = os.environ | login(pipeline, "Bridge")

    grant(pipeline, documented_acls(pipeline.name))
    assert "ACLs" in refusal(*command, env=variables)
    grant(pipeline, [("Bridge", ResourceType.TOPIC, topic, "Read")])
    counts = run_json(*command, env=variables)
    assert (counts["edges"], counts["rejected_messages"]) == (1, 1)


@pytest.mark.parametrize("lacking", list(zip(KINDS, ["Write", "Read", "Write"], strict=True)))
def test_a_worker_that_lacks_an_acl_says_so_and_exits(pipeline, lacking):
    acls = documented_acls(pipeline.name)
    grant(pipeline, [acl for acl in acls if (acl[1], acl[3]) != lacking])
    worker = pipeline.create().start_worker(**login(pipeline, "Worker"))
    assert worker.process.wait(90) == 1
    assert "Grant the ACLs" in worker.log.splitlines()[-1]


def test_a_token_callback_that_cannot_be_imported_is_named(pipeline):
    variables = login(pipeline, "Loader") | {"SPOWERGRAPH_RDKAFKA_OAUTH__CB": "tokens:none"}
    line = refusal("status", *pipeline.flags, status=2, env=os.environ | variables)
    assert "oauth_cb='tokens:none'" in line

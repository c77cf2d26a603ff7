"""The broker that every test on Kafka shares."""

import os
import shutil
import subprocess

import pytest

from tests.live.pipeline import Broker, ports_in_a_row

SECURE = """\
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512,OAUTHBEARER
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:settler
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=\
org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.oauthbearer.sasl.jaas.config=\
org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub="broker";
listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms=5000
listener.name.ssl.ssl.client.auth=required
ssl.truststore.type=PEM
ssl.truststore.location={folder}/plant.pem
listener.name.sasl_ssl.plain.sasl.jaas.config=\
org.apache.kafka.common.security.plain.PlainLoginModule required user_settler="made-up-4-tests";
ssl.keystore.location={folder}/broker.p12
ssl.keystore.password=made-up
"""


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    need("java", "keytool", "mvn", "openssl")
    folder, secure_port = tmp_path_factory.mktemp("kafka"), ports_in_a_row(2)
    store = ["-keystore", folder / "broker.p12", "-storepass", "made-up"]
    identity = ["-keyalg", "EC", "-dname", "CN=localhost", "-ext", "SAN=ip:127.0.0.1"]
    subprocess.run(["keytool", "-genkeypair", *identity, *store], check=True)
    subprocess.run(
        ["keytool", "-exportcert", "-rfc", "-file", folder / "ca.pem", *store], check=True
    )
    plant = "-subj", "/CN=plant", "-keyout", folder / "plant.key", "-out", folder / "plant.pem"
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *plant],
        check=True,
        capture_output=True,
    )
    (folder / "secure.properties").write_text(SECURE.format(folder=folder))
    broker = Broker(
        folder,
        "--secure-port",
        secure_port,
        "--tls-port",
        secure_port + 1,
        "--properties",
        folder / "secure.properties",
    )
    broker.secure_address, broker.ca_file = f"127.0.0.1:{secure_port}", folder / "ca.pem"
    broker.tls_address = f"127.0.0.1:{secure_port + 1}"
    broker.run("start")
    yield broker
    broker.run("stop")

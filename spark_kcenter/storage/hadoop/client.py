"""Hadoop's client in a JVM on this machine, with the settings and credentials of a session."""

import threading
import zlib
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

from py4j.java_gateway import GatewayParameters, JavaClass, JavaGateway

from ...runtime import is_connect
from ...runtime.shipping import is_local
from .hatch import Hatch
from .sidecar import Address, sidecar_address

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# By default a client retries a store that is down for many minutes. The first contact must not.
_IMPATIENT = {
    "dfs.client.failover.max.attempts": 4,
    "fs.azure.io.retry.max.retries": 1,
    "fs.s3a.attempts.maximum": 1,
    "fs.s3a.retry.limit": 1,
    "ipc.client.connect.max.retries": 1,
    "ipc.client.connect.max.retries.on.timeouts": 0,
}
_in_this_process: dict[Address, Any] = {}  # the driver's own gateway


@dataclass(frozen=True)
class Access:
    """What a process needs to act as the session does. It travels to the tasks, as Spark's does."""

    settings: bytes = field(repr=False)  # Hadoop's XML, compressed
    tokens: bytes = field(default=b"", repr=False)
    user: str | None = None
    driver: Address | None = field(default=None, repr=False)
    driver_runs_tasks: bool = False

    @classmethod
    def of(cls, spark: "SparkSession") -> "Access":
        if is_connect(spark):
            return cls(zlib.compress(_as_xml(spark.conf.getAll).encode()))
        session: Any = spark
        gateway = session.sparkContext._gateway
        driver = Address(gateway.gateway_parameters.port, gateway.gateway_parameters.auth_token)
        _in_this_process[driver], java = gateway, gateway.jvm
        settings, tokens = java.java.io.StringWriter(), java.java.io.ByteArrayOutputStream()
        session._jsparkSession.sessionState().newHadoopConf().writeXml(settings)
        user = java.org.apache.hadoop.security.UserGroupInformation.getCurrentUser()
        user.getCredentials().writeTokenStorageToStream(java.java.io.DataOutputStream(tokens))
        return cls(
            zlib.compress(settings.toString().encode()),
            bytes(tokens.toByteArray()),
            user.getShortUserName(),
            driver,
            is_local(session.sparkContext.master),
        )


class Client:
    """Each Py4J call is a round trip, so classes and file systems are looked up once."""

    @staticmethod
    @lru_cache(maxsize=8)
    def of(access: Access) -> "Client":
        return Client(access)

    def __init__(self, access: Access) -> None:
        driver = access.driver
        if driver is not None and (driver in _in_this_process or access.driver_runs_tasks):
            self._gateway, own_jvm = _in_this_process.get(driver) or _connected(driver), False
        else:
            self._gateway, own_jvm = _connected(sidecar_address(access.user)), True
        self.path = self.java_class("org.apache.hadoop.fs.Path")
        self.arrays = self.java_class("org.apache.commons.lang3.ArrayUtils")
        self._systems = self.java_class("org.apache.hadoop.fs.FileSystem")
        self._configuration = self.java_class("org.apache.hadoop.conf.Configuration")
        self._settings = self._configuration()
        self._settings.addResource(self._stream_of(zlib.decompress(access.settings)))
        self._settings.size()  # reads the stream, which a copy would find spent
        self._threads = threading.local()
        self.file_system = cache(lambda root: self.path(root).getFileSystem(self._settings))
        if own_jvm:
            self._log_in(access.tokens)

    def java_class(self, name: str) -> Any:
        return JavaClass(name, self._gateway._gateway_client)

    @property
    def hatch(self) -> Hatch:
        if not hasattr(self._threads, "hatch"):
            self._threads.hatch = Hatch(self.java_class)
        hatch: Hatch = self._threads.hatch
        return hatch

    def qualified(self, name: str) -> str:
        """The whole URI, once its store has answered."""
        path = self.path(name)
        system = self._systems.newInstance(path.toUri(), self._impatient_settings)
        try:
            system.exists(whole := system.makeQualified(path))
            return str(whole.toString())
        finally:
            system.close()

    @cached_property
    def _impatient_settings(self) -> Any:
        settings = self._configuration(self._settings)
        for name, count in _IMPATIENT.items():
            settings.set(name, str(count))
        return settings

    def _log_in(self, tokens: bytes) -> None:
        users = self.java_class("org.apache.hadoop.security.UserGroupInformation")
        users.setConfiguration(self._settings)
        if tokens:
            credentials = self.java_class("org.apache.hadoop.security.Credentials")()
            stream = self.java_class("java.io.DataInputStream")(self._stream_of(tokens))
            credentials.readTokenStorageStream(stream)
            users.getCurrentUser().addCredentials(credentials)

    def _stream_of(self, content: bytes) -> Any:
        return self.java_class("java.io.ByteArrayInputStream")(content)


@cache
def _connected(address: Address) -> JavaGateway:
    parameters = GatewayParameters(port=address.port, auth_token=address.secret)
    return JavaGateway(gateway_parameters=parameters)


def _as_xml(settings: Any) -> str:
    """A Connect session's settings, as Spark hands them to Hadoop: its own over spark.hadoop.*."""
    prefix = "spark.hadoop."
    names = sorted(settings, key=lambda name: (not name.startswith(prefix), name))
    properties = (
        f"<property><name>{escape(name.removeprefix(prefix))}</name>"
        f"<value>{escape(settings[name] or '')}</value></property>"
        for name in names
        if name.startswith(prefix) or not name.startswith("spark.")
    )
    return f"<configuration>{''.join(properties)}</configuration>"

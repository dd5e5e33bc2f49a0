"""The ``testbed.vicon`` section, and its ties to a scenario's bodies."""

from pathlib import Path

from freefloat.errors import SettingError, unknown
from freefloat.model.system import System
from freefloat.scenario.testbed.vicon import LOOPBACK, TrackedObject, ViconSettings

_KEY = "testbed.vicon"
_UDP_NAME_BYTES = 24
_EMULATOR_STARTUP = 300.0  # Seconds. The emulated testbed may have kernels to compile first.


class ViconSection(ViconSettings):
    """``objects`` has the scenario's bodies as keys. One that is left out goes by its own name."""

    def tracked(self, system: System) -> dict[str, TrackedObject]:
        """Every body that can move, with its object's name filled in."""
        moving = (name for name, body in system.bodies.items() if body.tree.base.nv)
        given = {name: self.objects.get(name, TrackedObject()) for name in moving}
        return {name: o.model_copy(update={"name": o.name or name}) for name, o in given.items()}

    def bound(self, system: System) -> "ViconSection":
        """These settings with ``objects`` complete."""
        return self.model_copy(update={"objects": self.tracked(system)})

    def check(self, system: System) -> None:
        """Raise SettingError where the section does not fit the scenario's bodies."""
        tracked = self.tracked(system)
        named = {f"objects.{name}": name for name in self.objects}
        faults = enumerate(self.emulator.faults)
        named |= {f"emulator.faults.{i}.body": f.body for i, f in faults if f.body is not None}
        for key, name in named.items():
            if name not in tracked:
                raise SettingError(f"{_KEY}.{key}", unknown("moving body", name, tracked))
        owners: dict[str, str] = {}
        for body, tracked_object in tracked.items():
            name = str(tracked_object.name)
            key = f"{_KEY}.objects.{body}"
            if owners.setdefault(name, body) != body:
                raise SettingError(key, f"the object {name!r} already tracks {owners[name]}")
            if self.protocol == "udp" and len(name.encode()) > _UDP_NAME_BYTES:
                problem = f"the UDP stream cuts names at {_UDP_NAME_BYTES} bytes; rename {name!r}"
                raise SettingError(key, problem)
            if tracked_object.topic and self.protocol != "ros":
                raise SettingError(f"{key}.topic", "is read only with protocol: ros")

    def nodes(
        self, scenario: Path, emulator_port: int | None = None
    ) -> dict[str, dict[str, str | bool | int | float]]:
        """The parameters of each node, by its name, which is also its module's.

        With ``emulator_port`` the bridge reads the emulator, whatever the section names.
        """
        common: dict[str, str | bool | int | float] = {"scenario": str(scenario.resolve())}
        if emulator_port is not None:
            bridge = dict(
                common,
                host=LOOPBACK,
                port=emulator_port,
                patience=_EMULATOR_STARTUP,
                protocol="udp" if self.protocol == "udp" else "datastream",
            )
            # The emulator's steady latency is one that the scenario expects.
            common["max_delay"] = self.max_delay + self.emulator.latency
            return {"vicon_bridge": bridge, "state_estimator": common}
        if not self.is_named:
            raise SettingError(f"{_KEY}.host", "is required on hardware: name the Vicon computer")
        name = "pose_bridge" if self.protocol == "ros" else "vicon_bridge"
        return {name: common, "state_estimator": common}

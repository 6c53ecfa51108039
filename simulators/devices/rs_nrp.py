"""A Rohde & Schwarz NRP power sensor. It answers in watts unless told otherwise.

At an `RSNRP::` address it is an NRP-Z, which has only watts, and says 1 for off and 2 for on.
"""

from labauto.instruments import InstrumentSettings

from ..world import World
from .power_meter import Sensor
from .scpi import Later, Reply, ScpiDevice
from .scpi_settings import Choice, Number
from .scpi_syntax import Arguments, Refusal, first, header_pattern, unquote


class RsNrp(ScpiDevice):
    identity = "ROHDE&SCHWARZ,NRP50S,SIMULATED,03.20.24090501"

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._is_z = getattr(settings, "address", "").upper().startswith("RSNRP")
        if self._is_z:
            self.identity = "ROHDE&SCHWARZ,NRP-Z21,SIMULATED,04.18"
        aperture = self.keep("[SENSe1:][POWer:][AVG:]APERture", Number(0.02, 8e-6, 2, "S"))
        unit = self.keep("UNIT:POWer", Choice("W", "DBM"))
        self._sensor = sensor = Sensor(
            self, 1, offset_node="OFFSet", zeroing_s=4.0, measurement_s=lambda: 2 * aperture.value
        )
        self.keep("[SENSe1:]AVERage:TCONtrol", Choice("REPeat", "MOVing"))
        self.on("[SENSe1:]FUNCtion", self._choose_function)
        self.on("STATus:OPERation:CONDition?", lambda _: 16 if self.now < sensor.ready_at else 0)
        self.on("FETCh1[:SCALar][:POWer][:AVG]?", lambda _: f"{sensor.fetch(unit.value):.9E},0,0")

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        if self._is_z and header.startswith("UNIT"):
            raise Refusal(-113)
        reply = super().execute(header, arguments)
        return int(str(reply)) + 1 if self._is_z and reply in ("0", "1") else reply

    def reset(self) -> None:
        super().reset()
        self._sensor.forget()

    def _choose_function(self, arguments: Arguments) -> None:
        if not header_pattern("POWer:AVG").fullmatch(unquote(first(arguments)).upper()):
            raise Refusal(-224)

"""What every analyzer's driver shows to procedures, whatever its protocol."""

from collections.abc import Callable, Mapping, Sequence

from labauto._basics.arrays import Floats

from .ranging import Ranging
from .tuning import Tuned


class TunedAnalyzer(Tuned):
    ranging: Ranging

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        raise NotImplementedError

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        return {"level_dbm": lambda: float(self.read_levels([self.tuning.frequency_hz])[0])}

    @property
    def extra_attenuation_db(self) -> float:
        return self.ranging.extra_attenuation_db

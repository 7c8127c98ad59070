from collections.abc import Callable

from piec.sdp.solvers.envelope import Envelope
from piec.sdp.standard import StandardForm
from piec.sdp.tables import Floats

class Interior:
    iterations: int
    def __init__(
        self,
        form: StandardForm,
        envelope: Envelope,
        may_use_qr: bool,
        x: Floats,
        y: Floats,
        z: Floats,
        reserve: Callable[[int], Floats],
    ) -> None: ...
    def run(self, level: float, absolute: float, relative: float) -> bool: ...

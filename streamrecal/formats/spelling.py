"""How to read the values that cannot be recognised by their looks."""

from dataclasses import dataclass

from streamrecal.engine.settings import check_choice
from streamrecal.errors import SettingError

SCALES = ("probability", "percent", "logit")
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True, kw_only=True)
class Spelling:
    positive: str | None = None
    scale: str = "probability"
    date_order: str | None = None
    decimal_comma: bool = False
    """Either mark is always read. This settles a weight like 1,234, which could be thousands."""

    def __post_init__(self) -> None:
        check_choice("scale", self.scale, SCALES)
        if self.date_order is not None:
            check_choice("date order", self.date_order, DATE_ORDERS)
        if self.positive is not None and not self.positive.strip():
            raise SettingError("The positive label is empty. An empty label means 'not known'.")

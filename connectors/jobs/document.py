"""`Report`."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from streamrecal import report
from streamrecal.report.evidence import Evidence
from streamrecal.report.judgement import Verdict
from streamrecal.report.profile import Profile
from streamrecal.serving.models import Models

from ..files.destination import destination


@dataclasses.dataclass(repr=False)
class Report:
    """A finished calibration report. A notebook shows it as its page.

    `evidence` is what the plots and tables of `streamrecal.report` take, and `models` is what had
    been learned by the last row. `reword` turns advice about flags into the reader's terms.
    """

    evidence: Evidence
    models: Models
    title: str
    method: str
    rivals: Mapping[str, Profile]
    hint_name: str
    facts: Sequence[str]
    warnings: Sequence[str]
    reword: Callable[[str], str] = str

    @property
    def verdict(self) -> Verdict:
        """Its `kind` is "miscalibrated", "calibrated" or "too few". Print it to read it."""
        found = report.verdict(self.evidence, hint_name=self.hint_name)
        return found._replace(details=list(map(self.reword, found.details)))

    def to_html(self) -> str:
        """The whole page, which needs no other file."""
        return report.to_html(self.evidence, **self._parts())

    def save(self, path: str | os.PathLike[str]) -> None:
        page = self.to_html()
        with destination(os.fspath(path)) as stream:
            stream.write(page.encode())

    def _repr_html_(self) -> str:
        return report.to_html(self.evidence, **self._parts(), embedded=True)

    def __repr__(self) -> str:
        return f"{self.title}\n{self.verdict}"

    def _parts(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "evidence"}

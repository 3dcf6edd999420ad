"""Module paths of earlier releases that have since moved. Their pickles name them, so they stay.

Two more paths that the manual offered have not moved, and must not: `streamrecal.core.stage`, for
`Stage` and `Frame`, and `streamrecal.steps.base`, for `HintStep`.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGES = {
    "paper": ("calibeating", "compression", "curves", "k1", "k2", "losses"),
    "default": ("auto", "scaling"),
    "runtime": ("hinted", "unit"),
}
# Each old path, with the module that it is now, and the names that changed.
MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "streamrecal.metrics.base": ("streamrecal.metrics.probability", {"Tally": "WeightedSum"}),
    "streamrecal.core.runtime.checks": ("streamrecal.inputs.checks", {}),
    "streamrecal.core.runtime.classlabels": ("streamrecal.inputs.classes", {}),
    "streamrecal.core.runtime.strays": ("streamrecal.inputs.classes", {"Strays": "ClassLabels"}),
    **{
        f"streamrecal.core.{module}": (f"streamrecal.core.{package}.{module}", {})
        for package, modules in _PACKAGES.items()
        for module in modules
    },
}


class _Forwarder:
    """An import hook. It makes each old module when it is first asked for."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, renamed = MOVED[module.__name__]
        names = vars(importlib.import_module(path))
        vars(module).update({name: names[name] for name in names if not name.startswith("_")})
        vars(module).update({old: names[new] for old, new in renamed.items()})


def install() -> None:
    sys.meta_path.insert(0, _Forwarder())

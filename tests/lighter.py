"""Make the manual's examples quick, without changing a word of them."""

from pathlib import Path

import sphyrna

FEW_DRAWS = {"bootstrap": 50, "target_ess": 50, "chains": 2}


def _lighter(name):
    function = getattr(sphyrna, name)

    def run(data="albacore", **given):
        if not isinstance(data, sphyrna.Result) and not (name == "project" and Path(data).is_dir()):
            given["fit"] = FEW_DRAWS | given.get("fit", {})
        if name != "growth":
            given["workers"] = 1
        if name == "simulate":
            given["replicates"] = 2
        result = function(data, **given)
        assert result.failures == []
        return result

    return run


def lighten(monkeypatch):
    """Fit with few draws and replicates in one process, save no figures, and let no estimator fail unseen."""
    for name in ("compare", "diagnose", "sensitivity", "project", "simulate", "growth"):
        monkeypatch.setattr(sphyrna, name, _lighter(name))
    save = sphyrna.Result._save
    monkeypatch.setattr(
        sphyrna.Result, "_save", lambda self, folder, how: save(self, folder, how.model_copy(update={"figures": False}))
    )

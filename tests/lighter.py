"""Make the manual's examples quick, without changing a word of them."""

from pathlib import Path

import sphyrna

FEW_DRAWS = {"bootstrap": 50, "target_ess": 50, "chains": 2}
FEW_REFITS = {"simulate": {"replicates": 2}, "diagnose": {"peels": 1}}


def _lighter(name, estimators):
    function = getattr(sphyrna, name)

    def run(data="albacore", **given):
        if not isinstance(data, sphyrna.Result) and not (name == "project" and Path(data).is_dir()):
            given["fit"] = FEW_DRAWS | given.get("fit", {})
            given["estimators"] = given.get("estimators") or estimators
        if name != "growth":
            given["workers"] = 1
        result = function(data, **given | FEW_REFITS.get(name, {}))
        assert result.failures == []
        return result

    return run


def lighten(monkeypatch, estimators=None):
    """Fit with few draws and refits in one process, save no figures, and let no estimator fail unseen.

    Any `estimators` take the place of a study file's, and of the default five.
    """
    for name in ("compare", "diagnose", "sensitivity", "project", "simulate", "growth"):
        monkeypatch.setattr(sphyrna, name, _lighter(name, estimators))
    save = sphyrna.Result._save
    monkeypatch.setattr(
        sphyrna.Result, "_save", lambda self, folder, how: save(self, folder, how.model_copy(update={"figures": False}))
    )

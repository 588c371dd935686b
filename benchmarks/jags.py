"""The state-space model in JAGS, with the same priors, as a baseline.

To be fair to JAGS it has depletion as the state (Meyer and Millar 1999), conjugate precisions, q measured against K,
starting values from our own fit, and one long chain so that warm-up is paid once.
"""

import math
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.results.fit import Fit

MODEL = """model {
  r ~ dlnorm(r_prior[1], pow(r_prior[2], -2))
  K ~ dlnorm(K_prior[1], pow(K_prior[2], -2))
  process ~ dgamma(process_prior[1], process_prior[2])
  P[1] ~ dlnorm(0, process)
  for (t in 2:years) {
    P[t] ~ dlnorm(log(max(P[t-1] + r * P[t-1] * (1 - P[t-1]) - catch[t-1] / K, 1.0E-9)), process)
  }
  for (i in 1:indices) {
    log_qK[i] ~ dnorm(0, 1.0E-8)
    precision[i] ~ dgamma(observation_prior[1], observation_prior[2])
  }
  for (j in 1:length(log_value)) {
    log_value[j] ~ dnorm(log_qK[index[j]] + log(P[year[j]]), precision[index[j]])
  }
  depletion <- P[years]
}"""
SCRIPT = """model in model.bug
data in data.R
compile, nchains(1)
parameters in start.R
initialize
update 2000
monitor r, thin(10)
monitor K, thin(10)
monitor depletion, thin(10)
update {draws}
coda *
"""


def _as_R(values: Mapping[str, Any]) -> str:
    def written(value: Any) -> str:
        return f'"{value}"' if isinstance(value, str) else f"c({', '.join(map(str, np.ravel(value).tolist()))})"

    return "".join(f'"{name}" <- {written(value)}\n' for name, value in values.items())


def jags_draws(stock: Stock, model: Model, start: Fit, draws: int, seed: int) -> np.ndarray:
    """Rows of r, K and depletion, thinned by 10."""
    observations = Observations.of(stock, model)
    priors = {"r": "r", "K": "K", "process": "process_variance", "observation": "observation_variance"}
    data = {f"{name}_prior": model.prior(parameter).parameters for name, parameter in priors.items()}
    data |= {"years": len(stock.catch), "indices": len(stock.indices), "catch": stock.catch}
    data |= {"log_value": observations.log_value, "index": observations.index + 1, "year": observations.year + 1}
    K = start["K"].estimate
    initial = {
        **{"r": start["r"].estimate, "K": K, "process": 300, ".RNG.name": "base::Mersenne-Twister", ".RNG.seed": seed},
        "P": np.median(start.draws["biomass"][:, :-1] / start.draws["K"][:, None], axis=0),
        "log_qK": [math.log(K * start[name].estimate) for name in observations.q_names],
    }
    files = {"model.bug": MODEL, "data.R": _as_R(data), "start.R": _as_R(initial), "script": SCRIPT.format(draws=draws)}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(3, -1)

"""The meta-regression in JAGS, with latent true values, for the `jags` program if installed."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import proxymate_bayes as pb

INSTALLED = shutil.which("jags") is not None
CHAINS, WATCHED = 4, ("slope", "tau")
_LIKELIHOOD = """
for (k in 1:length(x)) {
  true_x[k] ~ dnorm(mu, omega^-2)
  true_y[k] ~ dnorm(anchor + slope * (true_x[k] - centre), tau^-2)
  x[k] ~ dnorm(true_x[k], sx[k]^-2)
  y[k] ~ dnorm(true_y[k] + r[k] * sy[k] / sx[k] * (x[k] - true_x[k]), sy[k]^-2 / (1 - r[k]^2))
}"""


def _prior(name: str, prior: pb.Prior) -> str:
    """The default priors are Student's t, whole or halved, and mixtures of two."""
    if prior.components:
        (_, first), (weight, second) = prior.parts
        lines = _prior(f"{name}1", first), _prior(f"{name}2", second)
        pick = f"{name}_is2 ~ dbern({weight})\n{name} <- ifelse({name}_is2, {name}2, {name}1)"
        return "\n".join([*lines, pick])
    given = {"mu": 0, "nu": 1} | prior.parameters
    half = " T(0,)" if prior.family.startswith("half") else ""
    return f"{name} ~ dt({given['mu']}, {given['sigma'] ** -2}, {given['nu']}){half}"


def sample(fit: pb.Fit, iterations: int) -> dict[str, np.ndarray]:
    """Chains by draws of the watched parameters, under this fit's data and priors."""
    past, priors = fit.spec.inputs, [_prior(*item) for item in fit.spec.priors.items()]
    columns = *past.estimates.T, *past.errors[:3], [past.centre]
    data = zip(("x", "y", "sx", "sy", "r", "centre"), columns, strict=True)
    files = {
        "model": "\n".join(["model {", *priors, _LIKELIHOOD, "}"]),
        "data": "\n".join(f"{name} <- c({', '.join(map(str, values))})" for name, values in data),
    }
    script = ["model in model_file", "data in data_file", f"compile, nchains({CHAINS})"]
    for chain in range(1, CHAINS + 1):
        files[f"seed{chain}"] = f'.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- {chain}'
        script.append(f"parameters in seed{chain}_file, chain({chain})")
    script += ["initialize", "update 1000", *(f"monitor {name}" for name in WATCHED)]
    files["script"] = "\n".join([*script, f"update {iterations}", "coda *", "exit"])
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, f"{name}_file").write_text(text + "\n")
        subprocess.run(["jags", "script_file"], cwd=folder, check=True, capture_output=True)
        paths = sorted(Path(folder).glob("CODAchain*.txt"))
        chains = np.array([pd.read_csv(path, sep=r"\s+", header=None)[1] for path in paths])
    return dict(zip(WATCHED, np.split(chains, len(WATCHED), axis=1), strict=True))

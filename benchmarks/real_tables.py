"""Real tables of measurements, from R's own packages and those that mclust needs."""

import io
import subprocess

import pandas as pd

import pybia

# The quality of the grid's search was tuned on the first part alone.
TUNED = {
    "diabetes": "mclust::diabetes[-1]",
    "iris": "iris[1:4]",
    "banknote": "mclust::banknote[-1]",
    "ais": None,
    "faithful": "faithful",
    "thyroid": "mclust::thyroid[-1]",
    "crabs": "MASS::crabs[4:8]",
    "quakes": "quakes",
    "USArrests": "USArrests",
    "swiss": "swiss",
}
UNSEEN = {
    "cats": "MASS::cats[2:3]",
    "airquality": "na.omit(airquality[1:4])",
    "Pima": "rbind(MASS::Pima.tr, MASS::Pima.te)[2:6]",
    "wdbc": "mclust::wdbc[3:12]",
    "EuStockMarkets": "diff(log(EuStockMarkets))",
    "SP500": "MASS::SP500",
    "GvHD": "{data(GvHD, package = 'mclust'); GvHD.control[1:5000, ]}",
    "trees": "trees",
    "LifeCycleSavings": "LifeCycleSavings",
    "galaxies": "MASS::galaxies",
}


def load(name):
    expression = (TUNED | UNSEEN)[name]
    if expression is None:
        return getattr(pybia.datasets, f"load_{name}")().data
    command = ["Rscript", "-e", f"write.csv(as.data.frame({expression}), row.names = FALSE)"]
    return pd.read_csv(
        io.StringIO(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    )

"""Writes data/example-stock, which must not exist yet. Its Fbar is of ages 2-4."""

from experiments.simulated_stock import simulated_stock
from fishassim import datasets, write_lowestoft

if __name__ == "__main__":
    stock, truth = simulated_stock(seed=1)
    write_lowestoft(stock, datasets.FOLDER / "example-stock")
    truth[["ssb", "recruitment", "fbar"]].round(4).to_csv(
        datasets.FOLDER / "example-stock-truth.csv"
    )

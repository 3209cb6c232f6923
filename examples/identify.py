"""Identify a plant from a record, and plot its free run on rows that it has never seen."""

from pathlib import Path

import forward_riccati as fr
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

WARM_UP: int = 20

table: pd.DataFrame = pd.read_csv(Path(__file__).parents[1] / "docs" / "heater.csv")
train, test = table.iloc[:400], table.iloc[400:]

model: fr.Model = fr.fit(train["power"], train["temperature"])

# The model sees the first few temperatures, to find its state, and from then on only the power.
seen: pd.Series = test["temperature"].iloc[:WARM_UP]
predicted: np.ndarray = model.predict(test["power"], seen)[WARM_UP:]
lower, upper = (end[WARM_UP:] for end in model.bands(test["power"], seen))
free: pd.DataFrame = test.iloc[WARM_UP:]
error: float = float(np.sqrt(np.nanmean((predicted - free["temperature"]) ** 2)))
print(f"RMSE of the free run: {error:.3f}, where the temperature varies by {free['temperature'].std():.3f}")

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.fill_between(free.index, lower, upper, alpha=0.3, label="90% band")
axes.plot(free.index, predicted, label="free run")
axes.plot(test.index, test["temperature"], "k.", markersize=3, label="measured")
axes.set(xlabel="row", ylabel="temperature")
axes.legend()
figure.savefig("identify.png")
print("The plot is in identify.png")

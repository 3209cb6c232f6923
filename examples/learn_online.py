"""Learn a plant while it runs, one sample at a time, and then predict it through a sensor's failure."""

import forward_riccati as fr
import numpy as np

ROWS: int = 2000
SENSOR_FAILS_AT: int = 1500

random: np.random.Generator = np.random.default_rng(0)
learner: fr.Filter = fr.Filter(inputs=1, targets=1)
level: float = 0.0
valve: float = 0.0
errors: list[float] = []

for row in range(ROWS):
    if row % 10 == 0:
        valve = random.uniform(-2, 2)
    prediction: fr.Prediction = learner.predict(valve)
    level = 0.9 * level + 0.3 * np.tanh(valve)
    learner.learn(level + random.normal(0, 0.02) if row < SENSOR_FAILS_AT else np.nan)
    errors.append(prediction.value - level)

for label, part in [
    ("in the first 100 rows", errors[:100]),
    ("in the last 100 rows with the sensor", errors[SENSOR_FAILS_AT - 100 : SENSOR_FAILS_AT]),
    ("without the sensor", errors[SENSOR_FAILS_AT:]),
]:
    print(f"RMSE {label}: {np.sqrt(np.mean(np.square(part))):.4f}")

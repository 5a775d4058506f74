"""Writes sensors.csv: four weeks of generated hourly temperatures from three rooms."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

rng, hours = np.random.default_rng(0), np.arange(28 * 24)
weather = lfilter([1], [1, -0.97], 0.25 * rng.normal(size=len(hours)))
day = np.sin(2 * np.pi * (hours - 9) / 24)
rooms = {"lobby": 20 + 2 * day + weather, "office": 21 + 1.5 * day + 0.8 * weather}
rooms["server_room"] = 18 + 0.3 * day
frame = pd.DataFrame(rooms) + 0.15 * rng.normal(size=(len(hours), 3))

frame.loc[320:343, "office"] = np.nan  # Its battery was flat for a day.
frame.loc[206:210, "server_room"] += 5  # The cooling failed.
frame.loc[490:, "server_room"] += 1.5  # A rack was added.

frame.insert(0, "time", pd.date_range("2025-03-03", periods=len(hours), freq="h"))
path = Path(__file__).with_name("sensors.csv")
frame.to_csv(path, index=False, float_format="%.1f", date_format="%Y-%m-%d %H:%M")

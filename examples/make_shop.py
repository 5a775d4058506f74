"""Generates shop.csv: three years of made-up weekly sales, and the plan for the next weeks."""

from pathlib import Path

import numpy as np
import pandas as pd

WEEKS, PLANNED = 156, 8

rng = np.random.default_rng(7)
t = np.arange(WEEKS + PLANNED)
summer = -np.cos(2 * np.pi * (t - 2) / 52.18)
weather = np.convolve(rng.normal(size=len(t)), 0.7 ** np.arange(20))[: len(t)]
promotion = (rng.random(len(t)) < 0.12).astype(int)
promotion[WEEKS:] = [0, 0, 1, 0, 0, 0, 1, 0]

shop = pd.DataFrame(
    {
        "ice_cream": (1 + 0.003 * t)
        * (210 + 80 * summer + 11 * weather + 5 * rng.normal(size=len(t))),
        "lemonade": 120 + 35 * summer + 7 * weather + 3 * rng.normal(size=len(t)),
        "coffee": 300
        + 1.5 * rng.normal(size=len(t)).cumsum()
        + 60 * promotion
        + 8 * rng.normal(size=len(t)),
    },
    pd.date_range("2022-01-03", periods=len(t), freq="7D", name="week"),
).round()
shop.iloc[WEEKS:] = np.nan
shop.iloc[[*range(70, 78), 120], 1] = np.nan  # The till was broken.
shop.iloc[100, 2] += 110  # A typing error.
shop.astype("Int64").assign(promotion=promotion).to_csv(Path(__file__).with_name("shop.csv"))

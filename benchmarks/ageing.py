"""How well `fracell health` follows a simulated ageing cell on partial cycles.

Run it from the project's folder, as `python -m benchmarks.ageing`.
"""

import numpy as np

import fracell
from fracell.studies.health.job import health
from tests.ageing import RATED, use

LOGS, DAYS_APART = 12, 30


def follow(
    name: str, *, is_flat: bool, top: tuple[float, float], swing: tuple[float, float]
) -> None:
    random = np.random.default_rng(0)
    new = use(random, [1, 0.8, 0.6, 0.4, 0.2, 0.02, 1], is_flat=is_flat, rest=900)
    cell = fracell.fit(new, capacity=RATED, soc0=1)
    age = np.linspace(0, 1, LOGS)
    sohs, ratios = 1 - 0.15 * np.sqrt(age) - 0.15 * age**4, 1 + 0.6 * age
    logs = []
    for number, (soh, ratio) in enumerate(zip(sohs, ratios, strict=True)):
        high = random.uniform(*top)
        low = max(high - random.uniform(*swing), 0.05)
        degrees = 18 + 14 * np.cos(2 * np.pi * number * DAYS_APART / 365)
        date = 1.7e9 + number * DAYS_APART * 86400
        logs.append(
            use(random, [high, low, high], soh, ratio, degrees, is_flat=is_flat, epoch=date)
        )
    rows = health(logs, cell=cell).rows
    for column, truth in (("soh_capacity", sohs), ("resistance_ratio", ratios)):
        error = np.array([row[column] for row in rows]) - truth
        band = 2 * np.array([row[f"{column}_std"] for row in rows])
        print(
            f"{name:24}{column:18} RMSE {np.sqrt(np.mean(error**2)):.3f}  median band "
            f"±{np.median(band):.3f}  inside {np.sum(abs(error) <= band)} of {len(rows)}",
            flush=True,
        )


if __name__ == "__main__":
    follow("Sloped OCV, 30 to 70%", is_flat=False, top=(0.75, 1.0), swing=(0.3, 0.7))
    follow("Sloped OCV, 5 to 15%", is_flat=False, top=(0.5, 0.9), swing=(0.05, 0.15))
    follow("Flat OCV, 20 to 50%", is_flat=True, top=(0.7, 0.9), swing=(0.2, 0.5))
    follow("Flat OCV, 80 to 95%", is_flat=True, top=(1.0, 1.0), swing=(0.8, 0.95))

"""Fit a cell to one log, and estimate SOC on another. Both logs here are simulated."""

import fracell

cell = fracell.fit("sample:fit", capacity=5.0, soc0=1.0, out="cell.json")
print(f"Voltage RMSE of the fit: {1000 * cell.fit['rmse_v']:.1f} mV")

log = fracell.read_log("sample:drive")
result = fracell.estimate(log, cell=cell, soc0=0.7, out="soc.csv")
soc, band = result["soc"][-1], 2 * result["soc_std"][-1]
print(f"SOC at the end: {soc:.3f} ± {band:.3f}, and truly {log.soc[-1]:.3f}")
assert abs(soc - log.soc[-1]) < band < 0.03

"""How much does a biased current sensor cost? A sweep on the simulated sample log."""

import fracell

faults = ["none", "current.offset=0.1", "current.offset=-0.1"]
worst = {}
for name in ("ukf", "recommended"):
    report = fracell.sweep(name, "sample:drive", cell="simulated-2rc-tables", faults=faults)
    worst[name] = min(row["coverage"] for row in report.rows)
    for row in report.rows:
        print(f"{name}, {row['fault']}: RMSE {row['rmse']:.2%}, {row['coverage']:.0%} inside ±2σ")
assert worst["recommended"] > 0.9 > worst["ukf"]

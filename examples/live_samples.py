"""Feed an estimator one sample at a time, as from a test bench. The samples are simulated."""

import fracell

bench = fracell.read_log("sample:drive")
estimator = fracell.Simulation(fracell.load("recommended"), live=True)
for current, voltage, temperature in zip(
    bench.current, bench.voltage, bench.temperature, strict=True
):
    now = estimator.step(current=current, voltage=voltage, temperature=temperature)

print(f"SOC {now['soc']:.3f}, capacity {now['capacity_ah']:.2f} Ah")
assert abs(now["soc"] - bench.soc[-1]) < 0.01

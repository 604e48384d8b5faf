"""Add a fractional branch to a library circuit, fit it, and compare it with the plain one."""

import fracell

plain = fracell.load_cell("simulated-1rc")
model = fracell.load_cell("simulated-1rc").model
model.title = "1-RC with diffusion"
model.add("r_cpe", "diffusion", given="time_constant", order=0.7)
model.set("diffusion.resistance", {"value": 0.005, "fit": [1e-4, 0.1]})
model.set("diffusion.time_constant", {"value": 5.0, "fit": [0.5, 100.0]})
model.set("sum.signs", "+---")
model.connect("current.y", "diffusion.current")
model.connect("diffusion.voltage", "sum.u4")
assert not fracell.validate(model)

own = fracell.fit("sample:fit", capacity=5.0, soc0=1.0, model=model)
report = fracell.compare("sample:drive", cell=[plain, own], estimators=["foukf"], soc0=0.7)
print(report)
report.save("comparison.html")
assert all(row["rmse"] < 0.02 for row in report.rows)

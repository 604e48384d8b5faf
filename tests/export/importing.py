"""Running an FMU through FMPy, as an importer does."""

import numpy as np


class Unit:
    """An instance of an unpacked FMU, with its variables by name and the messages that it logs."""

    def __init__(self, folder, **options):
        import fmpy
        from fmpy.simulation import instantiate_fmu

        self.description = fmpy.read_model_description(folder)
        self.variables = {each.name: each for each in self.description.modelVariables}
        self.is_old, self.messages = self.description.fmiVersion == "2.0", []
        self.fmu = instantiate_fmu(str(folder), self.description, logger=self._log, **options)
        self.time = 0.0

    def _log(self, *arguments):
        self.messages.append(arguments[-1].decode())

    def set(self, **values):
        for name, value in values.items():
            if name not in self.variables:
                self.set(**{f"{name}[{n}]": each for n, each in enumerate(value, 1)})
                continue
            variable = self.variables[name]
            setter = getattr(self.fmu, f"set{variable.type}")
            setter([variable.valueReference], np.atleast_1d(value).tolist())

    def get(self, name):
        if name not in self.variables:
            return [self.get(each) for each in self.variables if each.startswith(f"{name}[")]
        variable = self.variables[name]
        getter = getattr(self.fmu, f"get{variable.type}")
        if variable.shape:
            return getter([variable.valueReference], variable.shape[0])
        return getter([variable.valueReference])[0]

    def start(self, time=0.0, **parameters):
        self.time = time
        self.set(**parameters)
        if self.is_old:
            self.fmu.setupExperiment(startTime=time)
        self.fmu.enterInitializationMode(**{} if self.is_old else {"startTime": time})
        self.fmu.exitInitializationMode()
        return self

    def step(self, seconds):
        self.fmu.doStep(self.time, seconds)
        self.time += seconds

    def run(self, inputs, names, seconds=1.0):
        """At each communication point: set the inputs, read the outputs, and step."""
        rows = []
        for values in zip(*inputs.values(), strict=True):
            self.set(**dict(zip(inputs, values, strict=True)))
            rows.append([self.get(name) for name in names])
            self.step(seconds)
        return {
            name: np.array(column)
            for name, column in zip(names, zip(*rows, strict=True), strict=True)
        }

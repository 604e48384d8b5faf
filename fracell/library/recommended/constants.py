"""What `recommended` allows for. One set serves every cell. Each size is one standard deviation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    offset_c_rate: float = 0.004
    capacity_share: float = 0.13
    fault_chance: float = 0.45
    """That the offset or the capacity is off at all."""
    resistance_share: float = 0.2
    resistance_drift: float = 0.0016
    """Per √s: a tenth in an hour."""

    ocv_volts: float = 0.001
    ocv_shift: float = 0.008
    """Along SOC. It is half as much at full, which defines the scale."""
    ocv_reach: float = 0.07
    """The change of SOC that renews the OCV's error."""
    changed_shift: float = 0.1
    """More of it at empty, for each factor of e by which the resistance differs from the fit's."""
    outside_volts: float = 0.5
    """For each unit of SOC beyond the fit."""
    knee_volts: float = 0.3
    kelvin_volts: float = 0.0003

    polarisation_share: float = 0.2
    """Of the drop that a sustained load has beyond the fit's."""
    surface_lead: float = 0.008
    """For each C of such a load, the electrodes' surface leads their bulk by this much SOC."""
    start_share: float = 0.1
    """Of the polarisation that a run starts with."""
    loop_share: float = 1.0
    """Of the cell's own hysteresis, until the direction is known."""
    hysteresis_volts: float = 0.05
    """Of a cell with a flat OCV whose fit saw one direction."""
    hysteresis_sloped: float = 0.3
    hysteresis_seen: float = 0.15
    load_reach: float = 0.6
    """The change of SOC that renews the errors of polarisation and hysteresis."""

    quick: float = 2.0
    """In units of the misfit, as is `white`. It doubles under a load 1C beyond the fit's."""
    quick_seconds: float = 30.0
    white: float = 3.0
    lasting: float = 0.4
    """The share of the innovations that may be a lasting error."""

    capacity_bias: float = 0.35
    """How far a found capacity may be wrong, for each C of load that the fit has not seen."""
    least_soc_std: float = 0.005
    disputed_soc_std: float = 0.008
    """For each tolerance by which the voltage disagrees."""


CONSTANTS = Constants()

# A resistance falls by this share for each kelvin: about 18 kJ/mol.
WARMING = 0.025
# The slow errors are renewed after this many s, even at rest.
RENEWAL_SECONDS = 1e5
# Beyond this many tolerances, the voltage disagrees with the estimate. SOC then gets this much
# process noise, per √s, for each further one.
DISAGREEMENT, REOPENING = 2.0, 0.002
# What may flow while nothing is logged, and after how many s the cell's states are unknown.
GAP_C_RATE, LOST_SECONDS = 0.5, 20.0
# SOC stays within this of the range from 0 to 1, or of the fit's if that is wider.
SOC_MARGIN = 0.03

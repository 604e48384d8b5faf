"""The bits of the default estimator's output `status`, as its verdict draws them."""

from enum import IntFlag

WIDE_BAND = 0.1


class Status(IntFlag):
    """The bits of the output `status`."""

    VOLTAGE_UNUSABLE = 1
    CURRENT_UNKNOWN = 2
    VOLTAGE_DISAGREES = 4
    SOC_OUTSIDE_FIT = 8
    TEMPERATURE_OUTSIDE_FIT = 16
    BAND_WIDE = 32
    LOAD_OUTSIDE_FIT = 64

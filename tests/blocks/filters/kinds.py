"""Every filter, and each of its variants."""

FILTERS = {
    "ekf": {"kind": "ekf"},
    "sr-ekf": {"kind": "ekf", "square_root": True},
    "ukf": {"kind": "ukf"},
    "sr-ukf": {"kind": "ukf", "square_root": True},
    "supervised": {"kind": "supervised_ukf"},
    "adaptive": {"kind": "ukf", "adaptive": 40},
    "multi-innovation": {"kind": "ukf", "innovations": 10},
    "pf": {"kind": "pf", "particles": 400},
    "upf": {"kind": "upf"},
    "adaptive-upf": {"kind": "upf", "adaptive": 40},
    "ipso-upf": {"kind": "ipso_upf"},
}

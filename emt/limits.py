"""Sizes past which work is refused at once. Each is far above real use."""

STEPS = 200_000_000  # in one run
AUTO_STEPS = 50_000_000  # that step = "auto" may choose
RECORDED_SAMPLES = 250_000_000  # signals times samples: 2 GB
POINTS = 20_000_000  # in one study
STUDY_STEPS = 10**13  # points times steps
SECTIONS = 100_000  # in one line
FORMULA_DEPTH = 100
MEMORY_STEPS = 10_000_000  # of a wave's travel time, or of a relay's cycle
CASE_BYTES = 20 * 2**20
RECORD_BYTES = 2**31  # of a recorder's or another program's file
NETWORK_BYTES = 100 * 2**20  # of pandapower's file: twenty times one of 9,000 buses
NESTING = 16  # brackets, or parts of a key, in a case file

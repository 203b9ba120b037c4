"""Networks on which the sums can be done by hand."""

import pandas as pd

from tests import for_study
from tests.schemes.models import changed
from tests.support import saved

# Pipes so wide that they lose nothing. A and B have 64 m at night and 36 m by day, for 12 h each.
LEVEL = """[JUNCTIONS]
 A 0 10 USE
 B 0 10 USE
[RESERVOIRS]
 R 1 HEAD
[PIPES]
 P1 R A 100 1500 150
 P2 A B 100 1500 150
[PATTERNS]
 USE 0.5 1.5
 HEAD 64 36
[TIMES]
 Duration 24
 Hydraulic Timestep 12
 Pattern Timestep 12
 Report Timestep 12
[OPTIONS]
 Units LPS
[COORDINATES]
 R 362000 175000
 A 362100 175000
 B 362200 175000
[END]
"""

# V holds 60 m over A and B, which need far less. A new valve on Q can lower C and D further.
STEPPED = """[JUNCTIONS]
 S 0 0
 A 0 5
 B 20 5
 C 0 5
 D 0 5
[RESERVOIRS]
 R 100
[PIPES]
 M R S 1 1500 150
 N A B 1000 1500 150
 Q A C 1000 1500 150
 T C D 1000 1500 150
[VALVES]
 V S A 300 PRV 60 0
[OPTIONS]
 Units LPS
[END]
"""


def checked(folder, settings, *changes, text=LEVEL, **options):
    table = pd.DataFrame(settings.items(), columns=["pipe", "setting (m)"])
    return for_study.check(saved(folder, changed(text, *changes)), settings=table, **options)


def case_of(result):
    return result.summary["business_case"]

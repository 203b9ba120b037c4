"""How a run goes: its budget, its clock, its threads and processes, and its errors."""

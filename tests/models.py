"""Tiny snapshots, each built so that one limit or element decides the answer."""

# A valve on Main sends the demand down Spare, which is narrow.
TWO_FEEDS = b"""[JUNCTIONS]\nA 0 10\nB 0 10\n[RESERVOIRS]\nR 80\nS 80\n[PIPES]
Main R A 300 300 120\nStreet A B 300 300 120\nSpare S B 600 100 120\n[OPTIONS]\nUnits LPS"""

# The PSV keeps 55 m at A, and passes on what it can. Other makes up the rest of B's demand.
SUSTAINED = b"""[JUNCTIONS]\nA 0 5\nOut 0 0\nB 0 30\n[RESERVOIRS]\nR 70\nS 50\n[PIPES]
Main R A 2000 150 120\nStreet Out B 300 200 120\nOther S B 500 200 120
[VALVES]\nV A Out 150 PSV 55 0\n[OPTIONS]\nUnits LPS"""

# Drop falls 60 m, so its top cannot have the low head that its foot needs.
HILLSIDE = b"""[JUNCTIONS]\nTop 60 0\nFoot 0 10\nEnd 0 5\n[RESERVOIRS]\nR 80\n[PIPES]
Main R Top 100 200 120\nDrop Top Foot 300 200 120\nStreet Foot End 300 200 120
[OPTIONS]\nUnits LPS"""

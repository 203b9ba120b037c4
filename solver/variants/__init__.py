"""Other problems beside the one that was asked: other controls, waivers and sizes."""

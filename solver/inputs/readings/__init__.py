"""Exports of pressure loggers and flow meters. `reader.read_readings` reads them."""

"""Newton steps, sensitivities, screening and reduction, on arrays."""

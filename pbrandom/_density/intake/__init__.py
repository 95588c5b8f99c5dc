"""What users pass: domains, signatures, objects and compiled code."""

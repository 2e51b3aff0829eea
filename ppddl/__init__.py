"""PPDDL planning problems, translated to CPT-L theories."""

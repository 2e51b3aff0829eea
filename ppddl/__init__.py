"""PPDDL planning problems, translated to CPT-L theories."""

from ppddl.translation import translate, translate_text

__all__ = ["translate", "translate_text"]

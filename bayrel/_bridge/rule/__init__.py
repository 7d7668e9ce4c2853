"""The rule: what lies below changed data or an intervention is drawn anew, and the rest keeps its draws."""

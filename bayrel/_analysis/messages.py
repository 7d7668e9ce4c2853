"""Warnings about a β that has the status OK, shared by single limit states and systems."""

UNDEFINED_NEARER = (
    "g is NaN or raises at points likelier than the design point{where}, and β takes them to be on the origin's "
    "side. Define g there, or use br.reliability with nan='fail' or nan='safe'."
)
MISFIT = (
    "g has cross terms or higher terms that the fitted quadratic leaves out, and they change pf markedly{where}. "
    "Use br.reliability."
)
LEFT_OUT = "Some components have further design points, which pf leaves out{where}. Use br.reliability."

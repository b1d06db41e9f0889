"""How Phase II stands for Phase I. `registry.py` lists the estimators, and each has a folder."""

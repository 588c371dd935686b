"""Growth from tag recaptures: its records, equations, estimators, tables and figures.

The folder is not called growth, because `sphyrna.growth` is the public function.
"""

"""Hints for the keys of mumax3 and OOMMF."""

from collections.abc import Collection

from llgpipe.errors import shown

# Their names, and ours with what else differs.
_OURS = {
    "Msat": "material.Ms",
    "Aex": "material.A",
    "Ku1": "material.Ku",
    "K1": "material.Ku, or Kc for a cubic anisotropy",
    "anisU": "material.Ku_axis",
    "axis": "material.Ku_axis",
    "Kc1": "material.Kc",
    "anisC1 anisC2 axis1 axis2": "material.Kc_axes, a list of both axes",
    "Dind": "material.D_interface, with the opposite sign: D_interface = −Dind",
    "Dbulk": "material.D_bulk",
    "D": "material.D_interface or D_bulk; the sign of D_interface is opposite to mumax3's Dind",
    "GammaLL": "material.gamma0, which is mu0*GammaLL",
    "gamma_G": "material.gamma0, which is positive",
    "gamma_LL": "material.gamma0, which is |gamma_LL|*(1 + alpha^2)",
    "B_ext": "B in a stage",
    "Hrange": "a hysteresis stage",
    "EnableDemag": "problem.stray_field",
    "m m0": "problem.initial",
    "xi": "beta of zhang_li",
    "Pol": "P of zhang_li or slonczewski",
    "FixedLayer mp": "direction of slonczewski",
    "EpsilonPrime eps_prime": "field_like of slonczewski, which is ε′/ε",
    "FreeLayerThickness": "thickness of slonczewski",
    "stopping_time": "duration of a run stage",
    "stopping_mxHxm RelaxTorqueThreshold": "torque of a relax stage, in T",
    "Minimize": "a relax stage",
    "MaxErr error_rate": "time.rtol",
    "FixDt": "time.step",
    "MaxDt max_timestep": "time.max_step",
    "MinDt min_timestep": "time.min_step",
    "TableAutoSave": "output.every",
    "AutoSave": "output.snapshots",
    "SetGridSize SetCellSize cellsize": "problem.domain, without a cell size: the mesh adapts",
    "SetPBC pbc": "problem.domain.periodic, without a count of images",
    "FrozenSpins fixed_spins": "fixed of a region or a layer",
    "SetGeom atlas": "problem.domain",
}
_BY_NAME = {name.lower(): ours for names, ours in _OURS.items() for name in names.split()}
_ABSENT = ("kc2", "kc3", "temp")


def foreign_key(key: str, known: Collection[str]) -> str | None:
    """The cause for refusing `key`, if another code has it and it is no mere slip of case."""
    name = key.lower()
    if name in map(str.lower, known):
        return None
    if name in _ABSENT:
        return f"unknown key {shown(key)}; llgpipe has no such term"
    if name in _BY_NAME:
        return (
            f"unknown key {shown(key)}; if it is that of mumax3 or OOMMF, ours is {_BY_NAME[name]}"
        )
    return None

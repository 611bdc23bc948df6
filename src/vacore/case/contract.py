"""The two tables that have a field for each rider."""

from vacore._support.validation import field, instance, table
from vacore.inputs.contract import ContractTerms
from vacore.inputs.inforce import InForceState, RiderState
from vacore.riders.glwb import GLWB
from vacore.riders.gmab import GMAB
from vacore.riders.gmdb import GMDB
from vacore.riders.gmib import GMIB
from vacore.riders.gmwb import GMWB


@table("contract")
class Contract(ContractTerms):
    """A variable annuity and its riders. `docs/contracts.md` describes each key."""

    gmwb: GMWB | None = field(instance(GMWB), default=None)
    gmdb: GMDB | None = field(instance(GMDB), default=None)
    gmab: GMAB | None = field(instance(GMAB), default=None)
    gmib: GMIB | None = field(instance(GMIB), default=None)
    glwb: GLWB | None = field(instance(GLWB), default=None)


@table("inforce")
class InForce(InForceState):
    """The state of a policy in force, `elapsed` years after issue.

    The policyholder is alive, and the events of any date that falls then have happened.
    """

    gmwb: RiderState | None = field(instance(RiderState), default=None)
    glwb: RiderState | None = field(instance(RiderState), default=None)
    gmdb: RiderState | None = field(instance(RiderState), default=None)
    gmab: RiderState | None = field(instance(RiderState), default=None)
    gmib: RiderState | None = field(instance(RiderState), default=None)

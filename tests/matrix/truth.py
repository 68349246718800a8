"""Says what the right judgement of a run is, from what was done to it and what its phones reported.

Nothing here looks at the capture or at flowcheck.
"""

from dataclasses import dataclass
from enum import Enum, auto

from faults import BAD_START, UNHEARD, UNSENT, Message, NodeFault
from nodes import ADDRESSES, PHONES


class Blame(Enum):
    """Whether a fault's injured node gets an error."""

    MUST = auto()
    MAY = auto()
    MUST_NOT = auto()


@dataclass
class Truth:
    # Any of these is right.
    verdicts: list[str]
    injured: list[str]
    # The addresses that an error may blame, and those among them that a failure must blame.
    may_blame: list[str]
    must_blame: list[str]
    done: str


def of(run, evidence):
    recovered = evidence.stuck is None and set(evidence.left_hanging) <= {"loser"}
    # The call got past every fault but the last, or the last would not have struck.
    blames = {
        ADDRESSES[fault.injured]: blame_for(fault, run, evidence, recovered or fault != run.faults[-1])
        for fault in run.faults
    }
    if any(kills_relay(fault) for fault in run.faults) and not recovered:
        blames[ADDRESSES["proxy"]] = blames[ADDRESSES["relay"]] = Blame.MAY
    may_blame = [address for address, blame in blames.items() if blame != Blame.MUST_NOT]
    must_blame = [address for address, blame in blames.items() if blame == Blame.MUST]
    allowed = {
        "pass": not must_blame and not any(leaves_no_call(fault, run) or kills_relay(fault) for fault in run.faults),
        "fail": bool(may_blame),
        "inconclusive": any(leaves_no_call(fault, run) or leaves_a_hole(fault, run) for fault in run.faults),
    }
    verdicts = [verdict for verdict, is_allowed in allowed.items() if is_allowed]
    return Truth(verdicts, [ADDRESSES[fault.injured] for fault in run.faults], may_blame, must_blame, str(run))


def blame_for(fault, run, evidence, recovered):
    if not recovered and keeps_fork_from_callee(fault, run):
        return Blame.MAY
    if isinstance(fault, NodeFault):
        # A dead losing branch and lost media are no errors. Any other node is needed to the end of the call.
        return Blame.MUST_NOT if recovered and fault.injured in ("loser", "relay") else Blame.MUST

    message = fault.message
    if evidence.sent[message] > evidence.harmed[message]:
        return Blame.MUST_NOT if recovered else Blame.MUST
    if fault.harm == UNSENT and nothing_calls_for(message):
        return Blame.MAY
    if message.is_on_losing_branch and (blame := blame_on_losing_branch(fault)):
        return blame
    if not recovered:
        return Blame.MUST
    if message.is_provisional:
        return Blame.MUST_NOT
    if message.name == "200/NOTIFY" and Message(message.sender, message.receiver, "481/NOTIFY", 1) in evidence.sent:
        return Blame.MAY  # The repeat outlived its subscription, so it did get a final response.
    if fault.harm == UNHEARD:
        # If nothing is owed for it, the tap shows only repeats, in a call that left nobody hanging.
        return Blame.MUST if puts_receiver_in_debt(message, evidence) else Blame.MAY
    # It was owed. But if the peer never asked again, it may have been put up with, or missed by the tap.
    never_repeated = run.scenario.transport == "udp" and evidence.harmed[message] == 1
    return Blame.MAY if never_repeated else Blame.MUST


def keeps_fork_from_callee(fault, run):
    """Whether the callee never answers a fork. The caller then gives up, so both branches lose."""
    if "loser" not in run.scenario.nodes:
        return False
    if isinstance(fault, NodeFault):
        return fault.injured == "callee" and fault.moment != "talking"
    return fault.message == Message("proxy", "callee", "INVITE", 1)


def nothing_calls_for(message):
    """Whether a phone sends this of its own accord, so that a tap need not miss it. A lost BYE leaves an end behind."""
    return message.sender in PHONES and message.name in ("INVITE", "CANCEL", "REFER", "NOTIFY")


def blame_on_losing_branch(fault):
    """A losing branch that seems dead, or that was never tried, is no error. None where the usual rules hold."""
    match fault.message.name:
        case "INVITE":
            return Blame.MAY if fault.is_garbling else Blame.MUST_NOT
        case "180/INVITE" if fault.harm == UNHEARD:
            return Blame.MUST  # The proxy leaves a phone ringing that it should cancel.
        case "180/INVITE":
            return Blame.MAY if fault.is_garbling else Blame.MUST_NOT
        case "CANCEL" if fault.harm == UNHEARD:
            return Blame.MAY  # The phone is left ringing, but looks dead.
        case "CANCEL":
            return Blame.MUST
    return None


def puts_receiver_in_debt(message, evidence):
    """Whether whoever gets this message owes an answer, an ACK or a relay of it."""
    is_relayed = message.receiver == "proxy"
    if message.name == "ACK":
        refusals = (Message(message.receiver, message.sender, name, 1) for name in ("486/INVITE", "487/INVITE"))
        return is_relayed and not any(refusal in evidence.sent for refusal in refusals)
    if message.is_request or message.method == "INVITE":
        return True
    return is_relayed and message.method != "CANCEL"


def kills_relay(fault):
    """Whether the proxy refuses the call for want of its relay. They speak a protocol that flowcheck does not read."""
    return isinstance(fault, NodeFault) and (fault.injured, fault.moment) == ("relay", "start")


def leaves_no_call(fault, run):
    """Whether the capture holds nothing that reads as SIP."""
    if isinstance(fault, NodeFault):
        return run.scenario.transport == "tcp" and fault == NodeFault("proxy", "killed", "start")
    if fault.first_copy_only or fault.harm not in (UNSENT, BAD_START):
        return False
    return (fault.message.sender, fault.message.name, fault.message.number) == ("caller", "INVITE", 1)


def leaves_a_hole(fault, run):
    """Whether the capture has a hole in a TCP stream, as it would if the tap had lost the message."""
    if isinstance(fault, NodeFault) or fault.first_copy_only:
        return False
    return run.scenario.transport == "tcp" and fault.harm == UNSENT

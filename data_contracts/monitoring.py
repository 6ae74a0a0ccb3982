"""Tables that training writes about the monitors: what is normal, and how often a sound asset seems not to be."""

from data_contracts.schema import Table, amount, count, flag, number, probability, text
from data_contracts.scoring import MEASUREMENT

MONITORING = Table(
    "monitoring",
    "One row, if any measurement is watched for departures from normal: the check of its false alarms.",
    (
        probability("false_alarm_rate", "The setting: the share of a sound asset's time with a departure open."),
        probability(
            "unseen_rate",
            "That share on sound history, with each half of the assets under the normal of the other half. NULL with "
            "fewer than four assets.",
            nullable=True,
        ),
        count("unseen_blocks", "The blocks of readings that it was measured on."),
        count("unseen_faults", "The blocks that were left out, since a clear departure or a failure marks a fault."),
    ),
)

NORMALS = Table(
    "normals",
    "One row per measurement that is watched for departures from normal.",
    (
        MEASUREMENT,
        number("typical", "What a typical new asset reads, in the middle of the conditions."),
        number("low", "The lower end of the range within which that asset's readings usually stay."),
        number("high", "The upper end."),
        amount("usual_gap", "The time that it usually takes to be read again.", nullable=True),
        amount("threshold", "The score, in standard deviations, from which a departure opens."),
        flag("follows_conditions", "Whether its normal moves with the conditions."),
        text(
            "ageing",
            "Which way the fleet's shared ageing takes it; NULL if it stays level.",
            nullable=True,
            allowed=("rises", "falls", "either"),
        ),
    ),
    key=("measurement",),
    ordered=(("low", "typical"), ("typical", "high")),
)

"""The table of spectra, which an asset's view draws."""

from data_contracts.schema import Table, amount, day, text
from data_contracts.scoring import ASSET_ID

MOST_POINTS = 2_000
"""So many of a fleet's points have spectra, the most urgent assets' first."""

SPECTRA = Table(
    "spectra",
    "For each point with recordings of vibration: the spectra of the running life's first and latest sound recording.",
    (
        ASSET_ID,
        text("point", "The measuring point; empty where the asset has only one."),
        text("kind", "`velocity` is in mm/s rms, and `envelope` in g rms.", allowed=("velocity", "envelope")),
        text("recording", "Which of the two.", allowed=("early", "latest")),
        day("recorded_on", "The date of the recording."),
        amount("step_hz", "The distance between two lines."),
        text("amplitudes", "Up to 400 lines from 0 Hz on, as a JSON array. Each is the largest sine that it covers."),
        amount("band_low_hz", "Where the envelope's band begins; NULL for a velocity.", nullable=True),
        amount("band_high_hz", "Where it ends.", nullable=True),
        amount("shaft_hz", "The running speed, if it is known.", nullable=True),
        amount(
            "outer_hz", "The outer race's fault frequency: as found if its line is clear, else as due.", nullable=True
        ),
        amount("inner_hz", "The inner race's.", nullable=True),
        amount("element_hz", "The rolling elements'.", nullable=True),
        amount("cage_hz", "The cage's.", nullable=True),
    ),
    key=("asset_id", "point", "kind", "recording"),
)
